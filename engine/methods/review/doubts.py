"""The places where the ground may be wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.polygons import Polygon, Polygons
from ...jobs.corrections import UNSEEN
from .doubt_pictures import Picture


@dataclass(frozen=True)
class Doubt:
    """`height` is by how much the ground may be wrong. Where none was seen, it is that of what hides it."""

    polygon: Polygon
    reason: str
    height: float
    picture: Picture | None = None

    @property
    def deviation(self) -> float:
        """What the doubt adds to a cell's standard deviation. Hidden ground is seldom wrong by much of a tree."""
        return self.height * (0.2 if self.reason == UNSEEN else 0.7)


class DoubtAreas:
    def __init__(self, doubts: Sequence[Doubt]) -> None:
        self._doubts, self._polygons = doubts, Polygons([doubt.polygon for doubt in doubts])

    def deviations(self, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """What the doubts add at each node (xs[col], ys[row])."""
        deviations = np.zeros((len(ys), len(xs)))
        for number, inside in self._polygons.each_cover(xs, ys):
            deviations[inside] = np.maximum(deviations[inside], self._doubts[number].deviation)
        return deviations


def worst_first(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """By the volume that is in doubt."""
    return tuple(sorted(doubts, key=lambda doubt: (-doubt.deviation * doubt.polygon.area, doubt.polygon.bounds)))


def in_words(doubts: Collection[Doubt]) -> str:
    counts = Counter(doubt.reason for doubt in doubts)
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in counts.most_common())
    return f"{len(doubts):,} {'place is' if len(doubts) == 1 else 'places are'} in doubt ({reasons})"
