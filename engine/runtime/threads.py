"""The thread pool that runs `nogil` kernels over chunks and tiles."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(asked: int) -> int:
    """`THREADS` as a real count: 0 stands for every core that this process may use."""
    if asked:
        return asked
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int, *, ahead: int = 4
) -> Iterator[Result]:
    """Yield `work(task)` in the order of the tasks, with at most `ahead` tasks per thread held at a time."""
    threads = thread_count(threads)
    if threads == 1:
        yield from map(work, tasks)
        return
    running: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for task in tasks:
            running.append(pool.submit(work, task))
            if len(running) > ahead * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
