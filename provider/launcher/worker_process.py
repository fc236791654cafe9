"""One worker process, as QGIS sees it."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import shutil
import signal
import tempfile
import threading
from typing import Any

from ...engine.jobs.base import Job
from ...engine.runtime import environment
from ...engine.runtime.errors import Cancelled, DemsmithError, present
from ...engine.runtime.feedback import Feedback
from ...engine.runtime.processes import PIPE, Python, last_line

_POLL_SECONDS = 0.05


class StartFailure(DemsmithError):
    """The worker did not get as far as the job."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"DEMsmith's worker process could not start: {cause}. The input is not at fault. {environment.SELF_CHECK}"
        )


class WorkerProcess:
    """It takes one job at a time, and is of no further use once one has failed."""

    def __init__(self, python: Python) -> None:
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        self._scratch: list[str] = []
        self._replies: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        self._has_started = False
        try:
            arguments = [environment.WORKER, *environment.import_folders()]
            self._process = python.start(arguments, stdin=PIPE, stdout=PIPE, stderr=self._complaints)
        except OSError as error:
            self._complaints.close()
            raise StartFailure(f"{python.program} cannot be run ({error.strerror})") from error
        self._reader = threading.Thread(target=self._read_replies, daemon=True)
        self._reader.start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job, feedback: Feedback) -> dict[str, Any]:
        """Pass the worker's replies on, up to its results."""
        self._scratch.clear()
        self._send({"request": job.to_json(), "folder": _working_folder()})
        relay: dict[str, Any] = {"info": feedback.info, "warning": feedback.warn, "progress": feedback.progress}
        while not feedback.is_cancelled():
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if reply is None:
                raise self._cause_of_death()
            kind, value = reply
            self._has_started |= kind == "progress"
            if kind == "results":
                return dict(value)
            if kind == "error":
                raise DemsmithError(value)
            relay[kind](value)
        raise Cancelled

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join()
        for stream in filter(None, (self._process.stdin, self._process.stdout, self._complaints)):
            with contextlib.suppress(OSError):
                stream.close()
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)

    def _send(self, request: dict[str, str]) -> None:
        """Standard input stays open: its closing tells the worker that QGIS has gone."""
        stream = present(self._process.stdin)
        with contextlib.suppress(OSError):
            stream.write(json.dumps(request).encode() + b"\n")
            stream.flush()

    def _read_replies(self) -> None:
        for line in self._process.stdout or ():
            # Whatever else the interpreter prints as it starts is not a reply.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                reply = json.loads(line)
                if reply["kind"] == "scratch":
                    self._scratch.append(reply["value"])
                else:
                    self._replies.put((reply["kind"], reply["value"]))
        self._replies.put(None)

    def _cause_of_death(self) -> DemsmithError:
        status = self._process.wait()
        self._complaints.seek(0)
        said = last_line(self._complaints.read().decode(errors="replace"))
        how = signal.strsignal(-status) if status < 0 else f"exit code {status}"
        if not self._has_started:
            return StartFailure(f"it ended with {how}" + (f" ({said})" if said else ""))
        if status == -getattr(signal, "SIGKILL", 9):
            cause = "was killed, most likely for want of memory. Close other programs, or work on a smaller area"
        else:
            cause = f"stopped unexpectedly ({how}). Check that the input files are not damaged, and try again"
        last_words = f" Its last message: {said}" if said else ""
        return DemsmithError(f"DEMsmith's worker process {cause}. No output was written.{last_words}")


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been deleted, and only whole paths can work
        return os.path.abspath(os.sep)
