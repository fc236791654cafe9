"""The failures that users see."""


class DemsmithError(Exception):
    """A failure that the user can mend. The message names the file or parameter, the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the job."""
