"""Points whose truth is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Beside the model's three labels: the truth is not known.
UNKNOWN = -1


class Cloud(NamedTuple):
    """Coordinates in metres, the kind of each echo, each point's label, and its height above the true ground."""

    xyz: np.ndarray
    echoes: np.ndarray
    labels: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, z: np.ndarray, ground: np.ndarray, label: int, echo: int = 0) -> Cloud:
        echoes, labels = np.full(len(x), echo, np.int8), np.full(len(x), label, np.int8)
        return cls(np.column_stack([x, y, z]), echoes, labels, (z - ground).astype(np.float32))

    @classmethod
    def joined(cls, clouds: list[Cloud]) -> Cloud:
        return cls(*(np.concatenate(parts) for parts in zip(*clouds)))

    def only(self, which: np.ndarray) -> Cloud:
        return Cloud(*(values[which] for values in self))

    def without_echoes(self) -> Cloud:
        return self._replace(echoes=np.zeros_like(self.echoes))
