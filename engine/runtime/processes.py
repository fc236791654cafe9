"""Starting and tending Python processes. Arguments are always a list, so no text ever meets a shell."""

from __future__ import annotations

import contextlib
import ctypes
import os
import subprocess  # nosec B404
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import Cancelled

PIPE, DEVNULL = subprocess.PIPE, subprocess.DEVNULL
Process = subprocess.Popen
_NO_WINDOW, _LOW_PRIORITY = (getattr(subprocess, name, 0) for name in ("CREATE_NO_WINDOW", "IDLE_PRIORITY_CLASS"))


@dataclass(frozen=True)
class Python:
    """A Python program, and the environment `variables` that it needs beyond those of this process."""

    program: str = sys.executable
    variables: tuple[tuple[str, str], ...] = ()

    def with_variables(self, **more: str) -> Python:
        return Python(self.program, tuple({**dict(self.variables), **more}.items()))

    def start(self, arguments: Sequence[object], *, low_priority: bool = False, **streams: Any) -> Process[bytes]:
        """Streams that are not given lead nowhere."""
        return subprocess.Popen(  # nosec B603
            [self.program, *map(str, arguments)],
            **{"stdin": DEVNULL, "stdout": DEVNULL, "stderr": DEVNULL, **streams},
            env={**os.environ, **dict(self.variables)},
            creationflags=_NO_WINDOW | (_LOW_PRIORITY if low_priority else 0),
            # A kill aimed at QGIS's process group then spares the child, which sees QGIS go and tidies up.
            start_new_session=True,
        )

    def run(
        self, arguments: Sequence[object], is_cancelled: Callable[[], bool] = bool, seconds: float = float("inf")
    ) -> tuple[int, str]:
        """The exit status, and all that was printed. Raises `TimeoutError` after so many `seconds`."""
        deadline = time.monotonic() + seconds
        with tempfile.TemporaryFile() as log:
            with self.start(arguments, stdout=log, stderr=log) as process:
                try:
                    while process.poll() is None:
                        if is_cancelled():
                            raise Cancelled
                        if time.monotonic() > deadline:
                            raise TimeoutError(f"it gave no answer in {seconds:g} s")
                        time.sleep(0.02)
                finally:
                    process.kill()
            log.seek(0)
            return process.returncode, log.read().decode(errors="replace")


def give_back_memory() -> None:
    """glibc keeps what each thread has freed for that thread, so one step's memory would add to the next one's."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()[:300]
