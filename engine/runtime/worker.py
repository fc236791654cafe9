"""The worker process: a job as a JSON line on standard input, JSON lines back on standard output.

After the job it ends, unless the line was `{"request": the job's JSON, "folder": its working folder}`. Then it stays
warm for further such lines, until standard input is closed.

Each reply is `{"kind": …, "value": …}`. The kinds are `info`, `warning`, `progress`, `scratch` (a folder to
remove should the worker be killed), and at the end `results` or `error`.
"""

from __future__ import annotations

import gc
import json
import os
import queue
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from . import compiling, worker_check
from .environment import Role
from .errors import DemsmithError
from .feedback import Feedback
from .processes import give_back_memory
from .redaction import without_keys


class _Replies(Feedback):
    def __init__(self) -> None:
        # Libraries may print. Keep the real standard output for replies and send theirs to standard error.
        self._stream = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)
        self._lock = threading.Lock()
        self._percent = -1
        self._scratch: list[str] = []

    def send(self, kind: str, value: Any) -> None:
        try:
            with self._lock:
                self._stream.write(json.dumps({"kind": kind, "value": value}) + "\n")
                self._stream.flush()
        except OSError:
            self.abandon()

    def info(self, text: str) -> None:
        self.send("info", text)

    def warn(self, text: str) -> None:
        self.send("warning", text)

    def progress(self, fraction: float) -> None:
        if int(100 * fraction) > self._percent:
            self._percent = int(100 * fraction)
            self.send("progress", fraction)

    def scratch(self, folder: str) -> None:
        self._scratch.append(folder)
        self.send("scratch", folder)

    def reset(self) -> None:
        self._percent, self._scratch = -1, []

    def abandon(self, *_: object) -> NoReturn:
        """Nobody waits for the results any more: leave nothing behind."""
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)


def _requests(replies: _Replies) -> Iterator[str]:
    """The launcher holds standard input open for as long as it wants this worker."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        replies.abandon()

    line = sys.stdin.buffer.readline()
    # On Windows a blocked read of standard input stalls the loading of libraries.
    if os.name != "nt":
        threading.Thread(target=listen, daemon=True).start()
    while line:
        yield line.decode()
        line = sys.stdin.buffer.readline() if os.name == "nt" else lines.get()


def set_up() -> None:
    """For a worker or any of its helpers, before the libraries are loaded."""
    # On Windows Ctrl+C reaches every process of the console; the launcher turns it into a cancel.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Importing numba makes objects by the hundred thousand, and collecting among them is wasted time.
    gc.set_threshold(200_000)
    # laspy would load these for features that DEMsmith does not use, which takes a tenth of a second.
    for name in ("requests", "pyproj"):
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def _rest() -> None:
    """Hold no file or folder open between jobs."""
    os.chdir(os.path.abspath(os.sep))
    gc.collect()
    if not gc.get_freeze_count():  # the libraries' own objects need no second look
        gc.freeze()
    give_back_memory()


def main(read_job: Callable[[str], Any], run: Callable[[Any, Feedback], dict[str, Any]]) -> NoReturn:
    replies, status = _Replies(), 1
    signal.signal(signal.SIGTERM, replies.abandon)
    Role.is_worker = True
    for line in _requests(replies):
        status = 1
        replies.reset()
        try:
            request = json.loads(line)
            Role.is_warm = "request" in request
            if Role.is_warm:
                os.chdir(request["folder"])
            job = read_job(request.get("request", line))
            if job.threads:
                os.environ["RAYON_NUM_THREADS"] = str(job.threads)  # lazrs's pool
            replies.send("results", run(job, replies))
            status = 0
        except DemsmithError as error:
            replies.send("error", str(error))
        except BaseException as error:
            replies.send("error", _own_fault(error))
        if status or not Role.is_warm:
            break
        _rest()
    # Every file is closed by now, and unloading LLVM takes longer than many a job.
    os._exit(status)


def _own_fault(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"DEMsmith met a fault of its own: {type(error).__name__}: {without_keys(str(error))} "
        f"({os.path.basename(place.filename)}, line {place.lineno}). No output was written. "
        "Please report this with the parameters that you used."
    )


def compile_kernels(group: str, with_parent: bool) -> NoReturn:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    gc.set_threshold(2_000_000)
    if with_parent and os.name != "nt":
        threading.Thread(target=end_with_parent, daemon=True).start()
    compiling.compile_share(group)
    os._exit(0)


def prove(packages: str) -> NoReturn:
    try:
        worker_check.prove(Path(packages))
        print(f"{worker_check.PASSED} {sys.version_info.major}.{sys.version_info.minor}", flush=True)
    except DemsmithError as error:
        print(" ".join(str(error).split()).encode("ascii", "replace").decode(), flush=True)
    os._exit(0)
