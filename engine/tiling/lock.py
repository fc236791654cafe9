"""Keeping a second run out of a folder. The system lifts the lock when a run ends, however it ends."""

from __future__ import annotations

import contextlib
import errno
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..runtime.errors import DemsmithError

# A run that was cancelled a moment ago may not have gone yet.
_TRIES, _PAUSE_SECONDS = 15, 0.1
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


def _take(stream: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked(path: Path, folder: str) -> Iterator[bool]:
    """Yields false on a file system that has no locks."""
    with open(path, "ab") as stream:
        for _ in range(_TRIES):
            try:
                _take(stream)
                is_locked = True
            except OSError as error:
                if error.errno in _HELD:
                    time.sleep(_PAUSE_SECONDS)
                    continue
                is_locked = False
            yield is_locked
            return
    raise DemsmithError(
        f"Another run is writing to TILE_FOLDER {folder}. Wait until it has ended, or choose another folder."
    )
