"""How a running job talks to whoever started it."""

from __future__ import annotations

import logging
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Stage:
    """A stretch of the progress bar, handed to the step of a job that fills it."""

    feedback: Feedback
    start: float = 0.0
    end: float = 1.0

    def part(self, start: float, end: float) -> Stage:
        """The stretch between two fractions of this one."""
        span = self.end - self.start
        return Stage(self.feedback, self.start + start * span, self.start + end * span)

    def reach(self, fraction: float) -> None:
        """Report progress through this stage. Raises `Cancelled` if the user has asked to stop."""
        if self.feedback.is_cancelled():
            raise Cancelled
        self.feedback.progress(self.start + min(fraction, 1.0) * (self.end - self.start))

    def info(self, text: str) -> None:
        self.feedback.info(text)

    def warn(self, text: str) -> None:
        self.feedback.warn(text)
