"""Which points of a chunk a job uses."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .io.source import Chunk

GROUND, LOW_NOISE, HIGH_NOISE = 2, 7, 18

_DESCRIPTIONS = {
    "ground": "ground points (class 2)",
    "all": "points of every class but noise",
    "first": "first returns",
    "last": "last returns",
}


@dataclass(frozen=True)
class Selection:
    """`points` is a choice of `POINTS` other than `auto`. Withheld points and noise stay out."""

    points: str

    @property
    def attributes(self) -> tuple[str, ...]:
        """What `mask` reads, where the file has it."""
        returns = ("return_number", "number_of_returns") if self.points in ("first", "last") else ()
        return ("classification", "withheld", *returns)

    def __str__(self) -> str:
        return _DESCRIPTIONS[self.points]

    def mask(self, chunk: Chunk, available: Collection[str]) -> np.ndarray:
        def read(name: str, default: int) -> np.ndarray:
            return chunk.attribute(name) if name in available else np.full(len(chunk), default, np.uint8)

        classes = np.ascontiguousarray(read("classification", 0))
        keep = classes == GROUND if self.points == "ground" else (classes != LOW_NOISE) & (classes != HIGH_NOISE)
        keep &= read("withheld", 0) == 0
        # Some files leave the return fields at zero; such a point is the only return of its pulse.
        if self.points == "first":
            keep &= read("return_number", 1) <= 1
        elif self.points == "last":
            keep &= read("return_number", 1) >= read("number_of_returns", 1)
        return keep
