"""A surface of triangles, and its height at any place."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.search.buckets import Box, Buckets
from ...kernels.tin.faces import FaceIndex, heights_on_faces, index_faces
from .crs import Crs

# Long faces lie in many buckets, so those are made larger until there are at most so many entries for each face.
_MOST_ENTRIES = 8


@dataclass(frozen=True)
class TriangleSurface:
    """`vertices` are rows of x, y and z, and `faces` rows of three of their numbers. Threads may share it."""

    vertices: np.ndarray
    faces: np.ndarray
    crs: Crs

    @cached_property
    def bounds(self) -> Box:
        return Box(*self.vertices[:, :2].min(axis=0).tolist(), *self.vertices[:, :2].max(axis=0).tolist())

    @cached_property
    def _index(self) -> FaceIndex:
        box = self.bounds
        side = max(
            (2 * box.width * box.height / len(self.faces)) ** 0.5, max(box.width, box.height) / len(self.faces), 1e-9
        )
        while True:
            cols, rows = int(box.width / side) + 1, int(box.height / side) + 1
            starts = np.zeros(cols * rows + 2, np.uint32)
            buckets = Buckets(self.vertices, starts, box.west, box.south, 1 / side, 1 / side, cols, rows)
            count = index_faces(FaceIndex(buckets, self.faces, np.empty(0, np.int32)), False)
            if count <= _MOST_ENTRIES * len(self.faces):
                break
            side *= 2
        np.cumsum(starts, out=starts)
        index = FaceIndex(buckets, self.faces, np.empty(count, np.int32))
        index_faces(index, True)
        return index

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """NaN where there is no face."""
        heights = np.empty(len(x))
        heights_on_faces(self._index, np.ascontiguousarray(x), np.ascontiguousarray(y), heights)
        return heights
