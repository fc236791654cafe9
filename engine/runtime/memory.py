"""The memory budget of a job, and arrays that move to disk when they would not fit in it."""

from __future__ import annotations

import contextlib
import ctypes
import math
import mmap
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from osgeo import gdal

from .staging import Staging
from .threads import thread_count

MB = 1_000_000
# Python with numba and GDAL, and what each thread holds of chunks and tiles.
_PROGRAM, _PER_THREAD = 220 * MB, 60 * MB
_LEAST_FOR_DATA = 8 * MB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Allowance(Protocol):
    """What a job may use."""

    @property
    def memory_mb(self) -> int | None: ...

    @property
    def threads(self) -> int: ...


def installed_memory() -> int:
    """Bytes, or a container's limit if that is less."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 or 8000 * MB
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


def budget(job: Allowance) -> int:
    return job.memory_mb * MB if job.memory_mb else installed_memory() // 2


def affordable_threads(job: Allowance) -> int:
    """All the cores, unless their buffers would take more than a third of the budget."""
    return job.threads or min(thread_count(0), max(budget(job) // (3 * _PER_THREAD), 2))


@contextlib.contextmanager
def limited_gdal_cache(job: Allowance) -> Iterator[None]:
    """GDAL would keep the blocks of rasters up to a twentieth of the computer's memory."""
    callers = gdal.GetCacheMax()
    if job.memory_mb:
        gdal.SetCacheMax(min(callers, max(budget(job) // 10, 16 * MB)))
    try:
        yield
    finally:
        gdal.SetCacheMax(callers)


class MappedFile:
    """A file that is mapped for reading. The mapping ends with its last array, and its pages leave the process."""

    def __init__(self, path: str) -> None:
        with open(path, "rb") as stream:
            self._mapping = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        shown = np.frombuffer(self._mapping, np.uint8).__array_interface__
        # Passed off as writable, though never written, since numba would compile again for read-only arrays.
        self.__array_interface__ = {**shown, "data": (shown["data"][0], False)}

    def array(self, shape: tuple[int, ...], dtype: type, start: int = 0) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.asarray(self)[start : start + size].view(dtype).reshape(shape)

    def forget(self) -> None:
        """The system maps far more than was touched, and all of it would count as this process's memory."""
        if hasattr(self._mapping, "madvise"):
            self._mapping.madvise(mmap.MADV_DONTNEED)


@dataclass(frozen=True)
class Memory:
    """`spare` is the bytes of the budget that are left for data."""

    spare: int
    staging: Staging

    @classmethod
    def of(cls, job: Allowance, staging: Staging) -> Memory:
        return cls(max(budget(job) - _PROGRAM - _PER_THREAD * thread_count(job.threads), _LEAST_FOR_DATA), staging)

    def file_for(self, shape: tuple[int, ...], dtype: type) -> str:
        """A scratch file of zeros that holds such an array."""
        path, size = self.staging.scratch_path("array"), math.prod(shape) * np.dtype(dtype).itemsize
        with open(path, "wb") as stream:
            # Claim the space now: on a full disk, writing to a mapped file kills the process.
            os.posix_fallocate(stream.fileno(), 0, size) if hasattr(os, "posix_fallocate") else stream.truncate(size)
        return path

    def zeros(self, count: int, dtype: type) -> np.ndarray:
        """A value for each point. If that is much, it is mapped from a file, which the system can page out."""
        if count * np.dtype(dtype).itemsize <= self.spare // 6:
            return np.zeros(count, dtype)
        return np.asarray(np.memmap(self.file_for((count,), dtype), dtype, "r+"))
