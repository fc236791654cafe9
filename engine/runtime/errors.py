"""The failures that users see."""

from __future__ import annotations

from typing import TypeVar

from .redaction import without_keys

Value = TypeVar("Value")


class DemsmithError(Exception):
    """A failure that the user can mend. The message names the file or parameter, the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(without_keys(message))


class Cancelled(Exception):
    """The user stopped the job."""


def cancelled_in_words(has_tiles: bool) -> str:
    if has_tiles:
        return "Cancelled. The finished tiles are kept: run again with the same folder, and the work goes on."
    return "Cancelled. No output was written."


def present(value: Value | None) -> Value:
    """A value that the code before has made sure of."""
    if value is None:
        raise AssertionError("a value is missing")
    return value
