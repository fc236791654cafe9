"""Runs a job in a worker process, so that nothing that happens to it can harm QGIS."""

from __future__ import annotations

import contextlib
import json
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

from ..engine import api
from ..engine.jobs.base import Job
from ..engine.runtime.errors import Cancelled, DemsmithError
from ..engine.runtime.feedback import Feedback
from .interpreter import find_interpreter
from .packages import NO_WINDOW

WORKER = Path(__file__).resolve().parent.parent / "engine" / "worker_entry.py"
_POLL_SECONDS = 0.05


def launch(job: Job, feedback: Feedback) -> dict[str, Any]:
    """As `demsmith.run`, but in a process of its own where an interpreter can be found."""
    interpreter = find_interpreter()
    if interpreter is None:
        feedback.warn(
            "No Python program was found for a worker process, so this job runs inside QGIS. "
            "Set the environment variable DEMSMITH_PYTHON to the Python that QGIS uses."
        )
        return api.run(job, feedback)
    with tempfile.TemporaryFile() as complaints:
        worker = _start(interpreter, complaints)
        scratch: list[str] = []
        replies: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        reader = threading.Thread(target=_read_replies, args=(worker.stdout, replies, scratch), daemon=True)
        reader.start()
        try:
            assert worker.stdin is not None
            # Standard input stays open: its closing tells the worker that QGIS has gone.
            with contextlib.suppress(OSError):
                worker.stdin.write(job.to_json().encode() + b"\n")
                worker.stdin.flush()
            results = _follow(replies, feedback)
            if results is None:
                raise DemsmithError(_cause_of_death(worker.wait(), complaints))
            return results
        finally:
            worker.kill()
            worker.wait()
            reader.join()
            for pipe in (worker.stdin, worker.stdout):
                with contextlib.suppress(OSError):
                    pipe and pipe.close()
            for folder in scratch:
                shutil.rmtree(folder, ignore_errors=True)


def _start(interpreter: str, complaints: IO[bytes]) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            [interpreter, str(WORKER), *filter(None, map(str, sys.path))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            creationflags=NO_WINDOW,
            # A kill aimed at QGIS's process group then spares the worker, which sees QGIS go and tidies up.
            start_new_session=True,
        )
    except OSError as error:
        raise DemsmithError(
            f"DEMsmith cannot start its worker with {interpreter}: {error.strerror}. "
            "Set the environment variable DEMSMITH_PYTHON to the Python that QGIS uses."
        ) from error


def _read_replies(stream: IO[bytes], replies: queue.SimpleQueue[tuple[str, Any] | None], scratch: list[str]) -> None:
    for line in stream:
        # Whatever else the interpreter prints as it starts is not a reply.
        with contextlib.suppress(ValueError, KeyError, TypeError):
            reply = json.loads(line)
            if reply["kind"] == "scratch":
                scratch.append(reply["value"])
            else:
                replies.put((reply["kind"], reply["value"]))
    replies.put(None)


def _follow(replies: queue.SimpleQueue[tuple[str, Any] | None], feedback: Feedback) -> dict[str, Any] | None:
    """Pass the worker's replies on, up to its results. None if it ends without any."""
    relay: dict[str, Any] = {"info": feedback.info, "warning": feedback.warn, "progress": feedback.progress}
    while not feedback.is_cancelled():
        try:
            reply = replies.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        if reply is None:
            return None
        kind, value = reply
        if kind == "results":
            return dict(value)
        if kind == "error":
            raise DemsmithError(value)
        relay[kind](value)
    raise Cancelled


def _cause_of_death(status: int, complaints: IO[bytes]) -> str:
    complaints.seek(0)
    lines = [line.strip() for line in complaints.read().decode(errors="replace").splitlines() if line.strip()]
    last_words = f" Its last message: {lines[-1][:300]}" if lines else ""
    if status == -getattr(signal, "SIGKILL", 9):
        cause = "was killed, most likely for want of memory. Close other programs, or work on a smaller area"
    else:
        how = signal.strsignal(-status) if status < 0 else f"exit code {status}"
        cause = f"stopped unexpectedly ({how}). Check that the input files are not damaged, and try again"
    return f"DEMsmith's worker process {cause}. No output was written.{last_words}"
