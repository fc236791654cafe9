"""How a running job talks to whoever started it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, Protocol

from .errors import Cancelled
from .threads import Result, Task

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


class Relay(Feedback):
    """Passes on all but the messages."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def info(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass

    def progress(self, fraction: float) -> None:
        self._feedback.progress(fraction)

    def scratch(self, folder: str) -> None:
        self._feedback.scratch(folder)

    def is_cancelled(self) -> bool:
        return self._feedback.is_cancelled()


class _WithoutProgress(Relay):
    def progress(self, fraction: float) -> None:
        pass


class MessageFilter(Relay):
    """Passes a job's messages on as they are `shown`, and each only once however often a file is read."""

    def __init__(self, feedback: Feedback, shown: Callable[[str], str]) -> None:
        super().__init__(feedback)
        self._shown = shown
        self._said: set[str] = set()

    def info(self, text: str) -> None:
        self._once(self._feedback.info, text)

    def warn(self, text: str) -> None:
        self._once(self._feedback.warn, text)

    def _once(self, say: Callable[[str], None], text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(self._shown(text))


class MessageRecorder(Relay):
    """Passes messages on, and can repeat them to another job. Each of its `lines` says whether it is a warning."""

    def __init__(self, feedback: Feedback, lines: Iterable[tuple[bool, str]] = ()) -> None:
        super().__init__(feedback)
        self.lines = list(lines)

    def info(self, text: str) -> None:
        self.lines.append((False, text))
        self._feedback.info(text)

    def warn(self, text: str) -> None:
        self.lines.append((True, text))
        self._feedback.warn(text)

    def repeat_to(self, feedback: Feedback) -> None:
        for is_warning, text in self.lines:
            (feedback.warn if is_warning else feedback.info)(text)


class Cluster(Protocol):
    """One that `shares_folder` writes to the job's folder too, and then takes the steps that cannot be divided."""

    threads: int
    shares_folder: bool

    def in_order(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], stage: Stage, together: int
    ) -> Iterator[Result]:
        """Yield `work(task)` in the order of the tasks, which travel `together` at a time."""


@dataclass(frozen=True)
class Stage:
    """A stretch of the progress bar, handed to the step of a job that fills it, with the job's `cluster` if any."""

    feedback: Feedback
    start: float = 0.0
    end: float = 1.0
    informs: bool = True
    cluster: Cluster | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Nobody listens on a cluster's worker."""
        return Stage, (Feedback(),)

    def part(self, start: float, end: float) -> Stage:
        """The stretch between two fractions of this one."""
        span = self.end - self.start
        return replace(self, start=self.start + start * span, end=self.start + end * span)

    def steps(self, **shares: float) -> dict[str, Stage]:
        """A stretch for each named step in turn, in proportion to its share. One that will be skipped has 0."""
        ends = [end / sum(shares.values()) for end in accumulate(shares.values())]
        return {name: self.part(start, end) for name, start, end in zip(shares, [0.0, *ends], ends)}

    def nth(self, number: int, count: int) -> Stage:
        """One of `count` equal stretches, counted from 0."""
        return self.part(number / count, (number + 1) / count)

    def still(self) -> Stage:
        """For a step that is too short to move the bar."""
        return self.part(0, 0)

    def unseen(self) -> Stage:
        """For work on a thread of a pool, whose progress would reach the bar out of turn. It can still be cancelled."""
        return replace(self, feedback=_WithoutProgress(self.feedback))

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
