"""The thread pool that runs `nogil` kernels over chunks and tiles."""

from __future__ import annotations

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
_MOST_KEPT = 8


def thread_count(asked: int) -> int:
    """`THREADS` as a real count: 0 stands for every core that this process may use."""
    if asked:
        return asked
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def kept_for_each_thread(make: Callable[..., Result]) -> Callable[..., Result]:
    """For scratch space that takes longer to make than a small task does. It goes when its thread ends."""
    own = threading.local()

    def kept(*arguments: Any) -> Result:
        if not hasattr(own, "make"):
            own.make = functools.lru_cache(maxsize=_MOST_KEPT)(make)
        result: Result = own.make(*arguments)
        return result

    return kept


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
