"""Runs a job in a worker process, so that nothing that happens to it can harm QGIS. The last worker is kept warm."""

from __future__ import annotations

import os
import threading
from collections.abc import Hashable
from typing import Any

from ..engine import api
from ..engine.jobs.base import Job
from ..engine.runtime import environment
from ..engine.runtime.feedback import Feedback
from .interpreter import find_interpreter
from .worker_process import WorkerProcess

WORKER = environment.WORKER
IDLE_SECONDS = 300.0


class _Standby:
    """Holds one idle worker for a while, with the `terms` on which it was started."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: tuple[WorkerProcess, Hashable, threading.Timer] | None = None

    def take(self, terms: Hashable) -> WorkerProcess | None:
        with self._lock:
            waiting, self._waiting = self._waiting, None
        if waiting is None:
            return None
        worker, its_terms, timer = waiting
        timer.cancel()
        if its_terms == terms and worker.is_alive:
            return worker
        worker.end()
        return None

    def keep(self, worker: WorkerProcess, terms: Hashable) -> None:
        timer = threading.Timer(IDLE_SECONDS, dismiss)
        timer.daemon = True
        with self._lock:
            earlier, self._waiting = self._waiting, (worker, terms, timer)
            timer.start()
        if earlier:
            earlier[2].cancel()
            earlier[0].end()


_STANDBY = _Standby()


def dismiss() -> None:
    """End the warm worker, if there is one."""
    _STANDBY.take(None)


def launch(job: Job, feedback: Feedback) -> dict[str, Any]:
    """As `demsmith.run`, but in a process of its own where an interpreter can be found."""
    interpreter = find_interpreter()
    if interpreter is None:
        feedback.warn(
            "No Python program was found for a worker process, so this job runs inside QGIS. "
            "Set the environment variable DEMSMITH_PYTHON to the Python that QGIS uses."
        )
        return api.run(job, feedback)
    # What a process cannot change once it runs, and the budget, which must not go on another job's points.
    terms = interpreter, frozenset(os.environ.items()), job.threads, getattr(job, "memory_mb", None)
    worker = _STANDBY.take(terms) or WorkerProcess(interpreter)
    try:
        results = worker.run(job, feedback)
    except BaseException:
        worker.end()
        raise
    _STANDBY.keep(worker, terms)
    return results
