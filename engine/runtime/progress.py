"""Work on the threads that moves the progress bar, and stops when the user cancels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import cast

from .feedback import Stage
from .threads import Result, Task, in_order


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
