"""Decoding the start of a LAZ file on the cores that are idle while a new worker loads numba.

lazrs holds the GIL, so that takes a process of its own. It appends each chunk to a nameless file, after the chunk's
place in the input and its size, and is stopped when the job first asks for points.
"""

from __future__ import annotations

import contextlib
import os
import struct
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

from ...runtime import environment
from ...runtime.processes import Process, Python

_FRAME = struct.Struct("<QQ")
# A smaller file is read before the helper has started.
_SMALLEST_FILE, _MOST_BYTES = 4_000_000, 300_000_000


class _HeadStart:
    current: _HeadStart | None = None

    def __init__(self, path: str, helper: Process[bytes], decoded: IO[bytes]) -> None:
        self.path, self._helper, self._decoded = path, helper, decoded
        self._lock = threading.Lock()
        self._frames: dict[int, tuple[int, int]] | None = None

    def fill(self, start: int, records: memoryview) -> bool:
        with self._lock:
            if self._frames is None:
                self._helper.kill()
                self._helper.wait()
                self._frames = dict(self._whole_frames())
            place, size = self._frames.get(start, (0, 0))
            self._decoded.seek(place)
            return size == records.nbytes and self._decoded.readinto(records) == size  # type: ignore[attr-defined]

    def _whole_frames(self) -> Iterator[tuple[int, tuple[int, int]]]:
        place, end = 0, self._decoded.seek(0, os.SEEK_END)
        while place + _FRAME.size <= end:
            self._decoded.seek(place)
            start, size = _FRAME.unpack(self._decoded.read(_FRAME.size))
            place += _FRAME.size + size
            if place <= end:
                yield start, (place - size, size)


@contextlib.contextmanager
def begun(path: str, threads: int) -> Iterator[None]:
    """For a job that will read this file first. A head start that cannot be had is done without."""
    with contextlib.ExitStack() as cleanup:
        with contextlib.suppress(OSError):
            if threads > 1 and path.lower().endswith(".laz") and os.path.getsize(path) >= _SMALLEST_FILE:
                decoded = cleanup.enter_context(tempfile.TemporaryFile())
                python = Python().with_variables(RAYON_NUM_THREADS=str(threads - 1))
                arguments = [environment.WORKER, "--decode", path, *environment.import_folders()]
                helper = python.start(arguments, stdout=decoded)
                cleanup.enter_context(helper)
                cleanup.callback(helper.kill)
                cleanup.callback(setattr, _HeadStart, "current", None)
                _HeadStart.current = _HeadStart(path, helper, decoded)
        yield


def fill(path: str, start: int, records: memoryview) -> bool:
    """Whether the chunk that starts at this byte was decoded beforehand, and is now in `records`."""
    current = _HeadStart.current
    return current is not None and current.path == path and current.fill(start, records)


def decode_ahead(path: str) -> None:
    """The helper's work."""
    from .header import read_header
    from .laz import LazPoints

    header = read_header(path)
    points, at_a_time, room = LazPoints(header), int(os.environ["RAYON_NUM_THREADS"]), _MOST_BYTES
    for first in range(0, len(points.table or ()), at_a_time):
        chunks = (points.table or [])[first : first + at_a_time]
        room -= sum(chunk.points for chunk in chunks) * header.record_length
        if room < 0:
            return
        records = points.decompress(chunks, None)
        for chunk in chunks:
            own, records = records[: chunk.points], records[chunk.points :]
            sys.stdout.buffer.writelines([_FRAME.pack(chunk.start, own.nbytes), own.data])
