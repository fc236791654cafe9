"""Runs a job in a worker process, so that nothing that happens to it can harm QGIS. The last worker is kept warm."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Hashable
from typing import Any

from ...engine import api
from ...engine.jobs.base import Job
from ...engine.runtime import environment, worker_check
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.feedback import Feedback
from . import host, interpreter
from .worker_process import StartFailure, WorkerProcess

WORKER = environment.WORKER
IDLE_SECONDS = 300.0


class _WarmWorker:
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


_STANDBY = _WarmWorker()


def dismiss() -> None:
    """End the warm worker, if there is one."""
    _STANDBY.take(None)


def launch(job: Job, feedback: Feedback) -> dict[str, Any]:
    """As `demsmith.run`, but in a process of its own where a Python for one can be found."""
    try:
        return _launch(job, feedback)
    except StartFailure:  # something has changed since that Python was proved
        interpreter.forget()
        return _launch(job, feedback)


def _launch(job: Job, feedback: Feedback) -> dict[str, Any]:
    if not os.environ.get("DEMSMITH_PYTHON"):
        environment.require_packages()
    python, faults = interpreter.find_worker(feedback.is_cancelled)
    if python is None:
        return _run_inside(job, faults[0] if faults else "No Python program was found.", feedback)
    if faults and python.program != os.environ.get("DEMSMITH_PYTHON", python.program):
        feedback.warn(f"DEMSMITH_PYTHON is passed over for {python.program}. {faults[0]}")
    python = python.with_variables(**host.proxy_variables())
    # What a process cannot change once it runs, and the budget, which must not go on another job's points.
    terms = python, frozenset(os.environ.items()), job.threads, getattr(job, "memory_mb", None)
    worker = _STANDBY.take(terms) or WorkerProcess(python)
    try:
        results = worker.run(job, feedback)
    except BaseException:
        worker.end()
        raise
    _STANDBY.keep(worker, terms)
    return results


def _run_inside(job: Job, fault: str, feedback: Feedback) -> dict[str, Any]:
    """Compiling can end a program that the system does not allow to. A file that is left behind tells of that."""
    warning = environment.packages_folder().with_name("trying-inside-qgis")
    if warning.exists():
        raise DemsmithError(
            f"DEMsmith cannot run in a worker process. {fault} QGIS ended when it was tried inside QGIS; to try that "
            f"again, delete {warning}. {environment.SELF_CHECK}"
        )
    feedback.warn(
        f"This job runs inside QGIS, as no worker process can be used. {fault} Save your project before large jobs. "
        f"{environment.SELF_CHECK}"
    )
    with contextlib.suppress(OSError):
        warning.parent.mkdir(parents=True, exist_ok=True)
        warning.touch()
    try:
        worker_check.prove()
    except DemsmithError as error:
        raise DemsmithError(f"DEMsmith's packages do not work in this QGIS: {error} {environment.remedy()}") from error
    finally:
        with contextlib.suppress(OSError):
            warning.unlink()
    return api.run(job, feedback)
