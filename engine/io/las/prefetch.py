"""Decoding the start of a LAZ file on the cores that are idle while a new worker loads numba.

lazrs holds the GIL, so that takes a process of its own, `prefetch_helper`. It appends each chunk to a nameless file,
after the chunk's place in the input and its size, and is stopped when the job first asks for points.
"""

from __future__ import annotations

import contextlib
import os
import struct
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

from ...runtime import environment
from ...runtime.processes import Process, Python

FRAME = struct.Struct("<QQ")
# A smaller file is read before the helper has started.
_SMALLEST_FILE = 4_000_000


class _Prefetch:
    current: _Prefetch | None = None

    def __init__(self, path: str, helper: Process[bytes], decoded: IO[bytes]) -> None:
        self.path, self._helper, self._decoded = path, helper, decoded
        self._lock = threading.Lock()
        self._frames: dict[int, tuple[int, int]] | None = None

    def stop(self) -> None:
        self._helper.kill()

    def fill(self, start: int, records: memoryview) -> bool:
        with self._lock:
            if self._frames is None:
                self.stop()
                self._helper.wait()
                self._frames = dict(self._whole_frames())
            place, size = self._frames.get(start, (0, 0))
            self._decoded.seek(place)
            return size == records.nbytes and self._decoded.readinto(records) == size  # type: ignore[attr-defined]

    def _whole_frames(self) -> Iterator[tuple[int, tuple[int, int]]]:
        place, end = 0, self._decoded.seek(0, os.SEEK_END)
        while place + FRAME.size <= end:
            self._decoded.seek(place)
            start, size = FRAME.unpack(self._decoded.read(FRAME.size))
            place += FRAME.size + size
            if place <= end:
                yield start, (place - size, size)


@contextlib.contextmanager
def begun(path: str, threads: int) -> Iterator[None]:
    """For a job that will read this file first. A prefetch that cannot be had is done without."""
    with contextlib.ExitStack() as cleanup:
        with contextlib.suppress(OSError):
            if threads > 1 and path.lower().endswith(".laz") and os.path.getsize(path) >= _SMALLEST_FILE:
                decoded = cleanup.enter_context(tempfile.TemporaryFile())
                python = Python().with_variables(RAYON_NUM_THREADS=str(threads - 1))
                arguments = [environment.WORKER, "--decode", path, *environment.import_folders()]
                helper = python.start(arguments, stdout=decoded)
                cleanup.enter_context(helper)
                cleanup.callback(helper.kill)
                cleanup.callback(setattr, _Prefetch, "current", None)
                _Prefetch.current = _Prefetch(path, helper, decoded)
        yield


def fill(path: str, start: int, records: memoryview) -> bool:
    """Whether the chunk that starts at this byte was decoded beforehand, and is now in `records`."""
    current = _Prefetch.current
    return current is not None and current.path == path and current.fill(start, records)


def stop() -> None:
    """For a job that has found its points elsewhere."""
    if current := _Prefetch.current:
        current.stop()
