"""Model key points, which a producer has marked as those that no thinning may remove."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...io.source import Chunk, Source
from ...points.reading import Columns
from ...points.selection import classes_of, in_key_point_class


@dataclass(frozen=True)
class KeyPointColumns(Columns):
    """Numbered points. As they are read, `key_points` gets the numbers of the key points of each chunk."""

    numbered: bool = True
    key_points: dict[int, np.ndarray] = field(default_factory=dict)

    def also_reads(self) -> tuple[str, ...]:
        return ("key_point",)

    def read(self, source: Source, chunk: Chunk, keep: np.ndarray, chunk_number: int) -> np.ndarray:
        points, marked = (
            super().read(source, chunk, keep, chunk_number),
            in_key_point_class(classes_of(chunk, source), source),
        )
        if "key_point" in source.attributes:
            marked |= chunk.attribute("key_point") > 0
        if marked.any():
            self.key_points[chunk_number] = points[marked[keep], -1:]
        return points
