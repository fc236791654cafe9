"""Batches that have been read, packed into a few bytes a point, in memory or in scratch files up to a set size."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....kernels.points.packing import PackedPoints, measure_buckets, pack_buckets, unpack_inside
from ....kernels.search.buckets import Box, Buckets, count_near
from ...runtime.memory import MB, MappedFile, Memory
from ...runtime.threads import thread_count
from ..store import Batch

# What is kept for the batches around each thread's work, and what the cache may take besides for each point.
_FOR_EACH_THREAD, _BYTES_PER_POINT = 48 * MB, 1.3
# In the memory of a cluster's worker, which is not told when a job ends.
_ON_A_WORKER, _IDLE_SECONDS = 512 * MB, 120.0
_EVERYWHERE = Box(-math.inf, -math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class PackedBatch:
    """`data` holds the tables and the words of `PackedPoints`, unless they are in the file at `path`."""

    blocks: Buckets
    steps: np.ndarray
    zeros: np.ndarray
    data: np.ndarray
    size: int
    path: str = ""

    @classmethod
    def of(cls, batch: Batch, columns: int, resolution: Sequence[float]) -> PackedBatch:
        """Of its first `columns`. `resolution` is the scale and the offset of x, y and z in their file, if any."""
        steps, zeros, buckets = np.ones(columns), np.zeros(columns), batch.blocks.cols * batch.blocks.rows
        steps[:3], zeros[:3] = (resolution[:3], resolution[3:]) if resolution else (0, 0)
        empty = batch.blocks._replace(points=np.empty((0, columns)))
        tables = cls(empty, steps, zeros, np.zeros(buckets * (1 + columns) + buckets * columns // 8 + 1, np.uint64), 0)
        bits = measure_buckets(batch.blocks, tables._parts())
        data = np.concatenate([tables.data, np.zeros(bits // 64 + 2, np.uint64)])
        packed = replace(tables, data=data, size=data.nbytes)
        pack_buckets(batch.blocks, packed._parts())
        return packed

    def _parts(self) -> PackedPoints:
        buckets, columns = self.blocks.cols * self.blocks.rows, len(self.steps)
        ends = np.cumsum([buckets, buckets * columns, buckets * columns // 8 + 1])
        first_bits, least, widths, words = np.split(self.data, ends)
        shape = buckets, columns
        widths = widths.view(np.uint8)[: buckets * columns].reshape(shape)
        return PackedPoints(words, first_bits, least.view(np.int64).reshape(shape), widths, self.steps, self.zeros)

    def written_to(self, path: str) -> PackedBatch:
        with open(path, "wb") as stream:
            stream.write(self.data.data)
        return replace(self, data=self.data[:0].copy(), path=path)

    def opened(self) -> PackedBatch:
        return replace(self, data=MappedFile(self.path).array((self.size // 8,), np.uint64)) if self.path else self

    def inside(self, box: Box) -> np.ndarray:
        points = np.empty((count_near(self.blocks, box), len(self.steps)))
        return points[: unpack_inside(self.blocks, self._parts(), box, points)]

    def unpacked(self) -> Buckets:
        return self.blocks._replace(points=self.inside(_EVERYWHERE))


class BatchCache:
    """It holds `room` bytes, in the files that `new_file` names if it is given. Threads may share it.

    A batch that is to be read in several passes can be pinned, and then stays. Otherwise the one goes that was used
    longest ago, which in a survey larger than the cache would always be the next that a pass needs. `reserve` bytes
    are never pinned.
    """

    def __init__(self, room: int, reserve: int, new_file: Callable[[], str] | None = None) -> None:
        self._room, self._reserve, self._new_file, self._name = room, reserve, new_file, os.urandom(8).hex()
        self._recent, self._pinned = OrderedDict[Hashable, PackedBatch](), dict[Hashable, PackedBatch]()
        self._recent_bytes = self._pinned_bytes = 0
        self._lock, self._loading = threading.Lock(), dict[Hashable, threading.Lock]()
        self.last_used = time.monotonic()

    @classmethod
    def for_points(cls, count: int, memory: Memory, threads: int) -> BatchCache:
        reserve = _FOR_EACH_THREAD * max(thread_count(threads), 2)
        room = reserve + int(_BYTES_PER_POINT * count)
        if memory.spare // 4 >= max(room, 4 * reserve):
            return cls(memory.spare // 4, 2 * reserve)
        return cls(room, reserve // 2, lambda: memory.staging.scratch_path("batch"))

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_this_worker, (self._name,)

    def batch(self, key: Hashable, make: Callable[[], PackedBatch], pin: bool) -> PackedBatch:
        """A thread that asks for a batch which another is making waits for that."""
        with self._lock:
            loading, self.last_used = self._loading.setdefault(key, threading.Lock()), time.monotonic()
        with loading:
            with self._lock:
                if key in self._recent:
                    self._recent.move_to_end(key)
                if held := self._pinned.get(key) or self._recent.get(key):
                    return held.opened()
            packed = make()
            self._add(key, packed.written_to(self._new_file()) if self._new_file else packed, pin)
            return packed

    def _add(self, key: Hashable, packed: PackedBatch, pin: bool) -> None:
        with self._lock:
            if pin and self._pinned_bytes + packed.size <= self._room - self._reserve:
                self._pinned[key], self._pinned_bytes = packed, self._pinned_bytes + packed.size
            else:
                self._recent[key], self._recent_bytes = packed, self._recent_bytes + packed.size
            while self._pinned_bytes + self._recent_bytes > self._room and len(self._recent) > 1:
                self._drop_oldest()

    def clear(self) -> None:
        with self._lock:
            self._recent.update(self._pinned)
            self._pinned, self._pinned_bytes, self._recent_bytes = {}, 0, self._recent_bytes + self._pinned_bytes
            while self._recent:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        _, packed = self._recent.popitem(last=False)
        self._recent_bytes -= packed.size
        with contextlib.suppress(OSError):  # Windows keeps a file that is mapped, until the job ends
            os.remove(packed.path)


_ON_WORKER: dict[str, BatchCache] = {}


def _on_this_worker(name: str) -> BatchCache:
    """All the tasks of one job share a cache in the worker's memory."""
    if name not in _ON_WORKER:
        _ON_WORKER[name] = BatchCache(_ON_A_WORKER, _ON_A_WORKER // 2)
        threading.Thread(target=_release_when_idle, args=(name,), daemon=True).start()
    return _ON_WORKER[name]


def _release_when_idle(name: str) -> None:
    cache = _ON_WORKER[name]
    while time.monotonic() - cache.last_used < _IDLE_SECONDS:
        time.sleep(_IDLE_SECONDS / 4)
    del _ON_WORKER[name]
    cache.clear()
