"""How a running job talks to whoever started it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from .errors import Cancelled

LOG = logging.getLogger("demsmith")


class Feedback:
    """Receives a job's messages and progress. This one logs to the `demsmith` logger; override at will."""

    def info(self, text: str) -> None:
        LOG.info(text)

    def warn(self, text: str) -> None:
        LOG.warning(text)

    def progress(self, fraction: float) -> None:
        """The job is this far along, from 0 to 1."""

    def scratch(self, folder: str) -> None:
        """The job is about to make this temporary folder; remove it if the job is killed."""

    def is_cancelled(self) -> bool:
        return False


class Spokesman(Feedback):
    """Passes a job's messages on as they are `shown`, and each warning only once however often a file is read."""

    def __init__(self, feedback: Feedback, shown: Callable[[str], str]) -> None:
        self._feedback, self._shown = feedback, shown
        self._warned: set[str] = set()

    def info(self, text: str) -> None:
        self._feedback.info(self._shown(text))

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._feedback.warn(self._shown(text))

    def progress(self, fraction: float) -> None:
        self._feedback.progress(fraction)

    def scratch(self, folder: str) -> None:
        self._feedback.scratch(folder)

    def is_cancelled(self) -> bool:
        return self._feedback.is_cancelled()


@dataclass(frozen=True)
class Stage:
    """A stretch of the progress bar, handed to the step of a job that fills it."""

    feedback: Feedback
    start: float = 0.0
    end: float = 1.0
    informs: bool = True

    def part(self, start: float, end: float) -> Stage:
        """The stretch between two fractions of this one."""
        span = self.end - self.start
        return replace(self, start=self.start + start * span, end=self.start + end * span)

    def quiet(self) -> Stage:
        """For a step whose account of itself would be taken for the job's. It can still warn."""
        return replace(self, informs=False)

    def check_cancelled(self) -> None:
        """Raises `Cancelled` if the user has asked to stop. Any thread may call it."""
        if self.feedback.is_cancelled():
            raise Cancelled

    def reach(self, fraction: float) -> None:
        """Report progress through this stage. Raises `Cancelled` if the user has asked to stop."""
        self.check_cancelled()
        self.feedback.progress(self.start + min(fraction, 1.0) * (self.end - self.start))

    def info(self, text: str) -> None:
        if self.informs:
            self.feedback.info(text)

    def warn(self, text: str) -> None:
        self.feedback.warn(text)
