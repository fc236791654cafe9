"""Statistics of height differences, gathered piece by piece."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

# Bins are even in asinh(difference / _FINEST), which makes them 1 % wide at any size of difference.
_FINEST, _BINS_PER_UNIT, _HALF = 1e-5, 100, 3000
_EDGES = _FINEST * np.sinh((np.arange(2 * _HALF + 2) - _HALF - 0.5) / _BINS_PER_UNIT)


@dataclass
class Differences:
    """`scatter` is the sum of squares about the mean."""

    count: int = 0
    mean: float = 0.0
    scatter: float = 0.0
    largest: float = 0.0
    histogram: np.ndarray = field(default_factory=lambda: np.zeros(2 * _HALF + 1, np.int64))

    @classmethod
    def of(cls, values: np.ndarray) -> Differences:
        values = values[np.isfinite(values)]
        if not values.size:
            return cls()
        bins = np.clip(np.rint(np.arcsinh(values / _FINEST) * _BINS_PER_UNIT), -_HALF, _HALF).astype(int) + _HALF
        histogram = np.bincount(bins, minlength=2 * _HALF + 1)
        return cls(
            values.size, float(values.mean()), float(values.var() * values.size), float(np.abs(values).max()), histogram
        )

    def add(self, other: Differences) -> None:
        if other.count:
            step, share = other.mean - self.mean, other.count / (self.count + other.count)
            self.scatter += other.scatter + step * step * self.count * share
            self.count, self.mean = self.count + other.count, self.mean + step * share
            self.largest = max(self.largest, other.largest)
            self.histogram += other.histogram

    @property
    def deviation(self) -> float:
        return math.sqrt(self.scatter / self.count)

    @property
    def rmse(self) -> float:
        return math.hypot(self.mean, self.deviation)

    def quantile(self, share: float) -> float:
        """To within 1 %."""
        last = np.searchsorted(np.cumsum(self.histogram), share * self.count)
        return float(_EDGES[last] + _EDGES[last + 1]) / 2

    def counts_between(self, edges: np.ndarray) -> np.ndarray:
        return np.diff(np.interp(edges, _EDGES, np.r_[0, np.cumsum(self.histogram)]))
