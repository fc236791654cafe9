"""Work on the threads that moves the progress bar, and stops when the user cancels."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import cast

from .feedback import Feedback, MessageRecorder, Relay, Stage
from .threads import Result, Task, in_order

_SECONDS_BETWEEN_COUNTS = 10.0


def each_result(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int, stage: Stage,
    *, total: float | None = None, size: Callable[[Result], float] = lambda result: 1, ahead: int = 4,
    travels: int = 0,
) -> Iterator[Result]:  # fmt: skip
    """Yield `work(task)` in the order of the tasks, and fill the stage as the caller takes the results.

    Each result counts for its `size` out of `total`, which may be left out if the tasks have a length. Work that
    changes nothing and holds no open file or lock may go to the stage's cluster: it `travels` so many tasks at a time.
    """
    if total is None:
        total = len(cast(Sized, tasks))
    done = 0.0
    if travels and stage.cluster:
        results = stage.cluster.in_order(work, tasks, stage, travels)
    else:
        results = in_order(work, tasks, threads, ahead=ahead)
    for result in results:
        yield result
        done += size(result)
        stage.reach(done / total)


def run_all(work: Callable[[Task], object], tasks: Iterable[Task], threads: int, stage: Stage, ahead: int = 4) -> None:
    """For work that stores its own results."""
    for _ in each_result(work, list(tasks), threads, stage, ahead=ahead):
        pass


def shares_folder(stage: Stage) -> bool:
    return bool(stage.cluster and stage.cluster.shares_folder)


def undivided(work: Callable[[Stage], Result], stage: Stage) -> Result:
    """A step that concerns the whole survey. A cluster that shares the job's folder gives it to one of its workers."""
    if not shares_folder(stage):
        return work(stage)
    informs = stage.informs

    def with_messages(_: None) -> tuple[Result, list[tuple[bool, str]]]:
        recorder = MessageRecorder(Relay(Feedback()))
        return work(Stage(recorder, informs=informs)), recorder.lines

    ((result, lines),) = each_result(with_messages, [None], 1, stage, travels=1)
    MessageRecorder(stage.feedback, lines).repeat_to(stage.feedback)
    return result


class Countdown:
    """Says now and then how many of a step's `things` are done, and how long the rest will take.

    It counts from `done` to `total`, and keeps silent in a short step unless it `always` speaks.
    """

    def __init__(self, things: str, done: int, total: int, stage: Stage, *, always: bool = False) -> None:
        self._things, self._at_first, self._done, self._total = things, done, done, total
        self._feedback, self._always = stage.feedback, always
        self._started = self._said = time.monotonic()

    def skip(self, count: int) -> None:
        """For those that were done already, and say nothing of the time."""
        self._at_first, self._done = self._at_first + count, self._done + count

    def count(self) -> None:
        self._done, now = self._done + 1, time.monotonic()
        is_an_end = self._done in (self._at_first + 1, self._total)
        if now - self._said < _SECONDS_BETWEEN_COUNTS and not (self._always and is_an_end):
            return
        seconds = (now - self._started) * (self._total - self._done) / (self._done - self._at_first)
        left = f", about {time_in_words(seconds)} left" if self._done < self._total else ""
        self._feedback.info(f"{self._things}: {self._done:,} of {self._total:,}{left}.")
        self._said = now


def time_in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
