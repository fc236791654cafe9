"""Model key points, which a producer has marked as those that no thinning may remove."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...io.source import Chunk, Source
from ...points.chunk_reading import Columns
from ...points.selection import classes_of, in_key_point_class


@dataclass(frozen=True)
class KeyPointColumns(Columns):
    """Numbered points, of which the key points are flagged."""

    numbered: bool = True

    def also_reads(self) -> tuple[str, ...]:
        return ("key_point",)

    def flagged(self, source: Source, chunk: Chunk, keep: np.ndarray) -> np.ndarray | None:
        marked = in_key_point_class(classes_of(chunk, source), source)
        if "key_point" in source.attributes:
            marked |= chunk.attribute("key_point") > 0
        return np.flatnonzero(marked[keep]).astype(np.int32) if marked.any() else None
