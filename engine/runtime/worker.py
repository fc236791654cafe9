"""The worker process: one job as a JSON line on standard input, JSON lines back on standard output.

Each reply is `{"kind": …, "value": …}`. The kinds are `info`, `warning`, `progress`, `scratch` (a folder to
remove should the worker be killed), and at the end `results` or `error`.
"""

from __future__ import annotations

import gc
import json
import os
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

from .errors import DemsmithError
from .feedback import Feedback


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

    def abandon(self, *_: object) -> NoReturn:
        """Nobody waits for the results any more: leave nothing behind."""
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)


def _abandon_with_parent(replies: _Replies) -> None:
    """The launcher holds standard input open for as long as it lives."""
    while os.read(0, 1024):
        pass
    replies.abandon()


def main(read_job: Callable[[str], Any], run: Callable[[Any, Feedback], dict[str, Any]]) -> NoReturn:
    replies = _Replies()
    # On Windows Ctrl+C reaches every process of the console; the launcher turns it into a cancel.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, replies.abandon)
    # Importing numba makes objects by the hundred thousand, and collecting among them is wasted time.
    gc.set_threshold(200_000)
    # laspy would load these for features that DEMsmith does not use, which takes a tenth of a second.
    for name in ("requests", "pyproj"):
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    status = 1
    try:
        job = read_job(sys.stdin.buffer.readline().decode())
        # On Windows a blocked read of standard input stalls the loading of libraries.
        if os.name != "nt":
            threading.Thread(target=_abandon_with_parent, args=(replies,), daemon=True).start()
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        if job.threads:
            os.environ["RAYON_NUM_THREADS"] = str(job.threads)  # lazrs's pool
        replies.send("results", run(job, replies))
        status = 0
    except DemsmithError as error:
        replies.send("error", str(error))
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        replies.send(
            "error",
            f"DEMsmith met a fault of its own: {type(error).__name__}: {error} "
            f"({os.path.basename(place.filename)}, line {place.lineno}). No output was written. "
            "Please report this with the parameters that you used.",
        )
    # Every file is closed by now, and unloading LLVM takes longer than many a job.
    os._exit(status)
