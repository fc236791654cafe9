"""Files that only spare work: one that is missing, damaged or of another version is the same as none."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A signature, the version, the length of the bytes that follow, a checksum, and a number of the writer's own.
_HEAD = struct.Struct("<8sQQQq")
_SIGNATURE, VERSION = b"DEMsmith", 1


def _sum_of(data: np.ndarray, number: int) -> int:
    """It finds what a crash or a full disk leaves, at the speed of the memory."""
    whole = len(data) // 8 * 8
    return (number + int(data[:whole].view("<u8").sum()) + int(data[whole:].sum())) % 2**64


@dataclass(frozen=True)
class CheckedFiles:
    """Their paths start with `stem`. Threads and processes may share them."""

    stem: str

    def read(
        self, name: object, room: Callable[[int], np.ndarray] = lambda size: np.empty(size, np.uint8)
    ) -> tuple[np.ndarray, int] | None:
        """The bytes, in the `room` that is made for them, and the number that they were written with."""
        path = f"{self.stem}-{name}"
        with contextlib.suppress(OSError, struct.error), open(path, "rb") as stream:
            signature, version, size, total, number = _HEAD.unpack(stream.read(_HEAD.size))
            if (signature, version, _HEAD.size + size) == (_SIGNATURE, VERSION, os.fstat(stream.fileno()).st_size):
                data = room(size)
                if stream.readinto(data.data) == size and _sum_of(data, number) == total:
                    return data, number
        return None

    def write(self, name: object, data: np.ndarray, number: int = 0) -> None:
        """`data` are bytes. If they cannot be written, they are not kept."""
        with contextlib.suppress(OSError):
            self.write_or_fail(name, data, number)

    def write_or_fail(self, name: object, data: np.ndarray, number: int = 0) -> None:
        data, partial = data.reshape(-1), f"{self.stem}-partial-{os.urandom(6).hex()}"
        try:
            with open(partial, "wb") as stream:
                stream.write(_HEAD.pack(_SIGNATURE, VERSION, len(data), _sum_of(data, number), number))
                stream.write(data.data)
            os.replace(partial, f"{self.stem}-{name}")
        except OSError as error:
            with contextlib.suppress(OSError):
                os.remove(partial)
            raise OSError(error.errno, error.strerror, os.path.dirname(self.stem)) from error
