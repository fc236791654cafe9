"""The level of detection: the difference that errors alone exceed only as often as the confidence allows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Protocol

import numpy as np

from ...geometry.grid import Tile
from ...methods.change.scatter import NORMAL_MAD
from ...methods.ground.ground_height import GroundLevel
from .epochs import Epochs
from .stable_ground import StableGround

# The stable cells are divided by slope at these quantiles, as far as each class gets so many.
_SLOPE_QUANTILES, _FEWEST_IN_A_CLASS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.95, 0.985), 1000
# Small changes among the stable cells may not raise a level beyond this many times that of normal noise.
_HEAVIEST_TAIL = 3.0
_LEAST_LEVEL_METRES = 0.001
# The least and the most by which autodem's uncertainties are multiplied.
_SCALES = 0.4, 2.0


def coverage_factor(confidence: float) -> float:
    """The normal deviations, to either side, that hold this share."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


class DetectionLevel(Protocol):
    @property
    def basis(self) -> str:
        """In words."""

    def of_tile(self, tile: Tile, slopes: np.ndarray) -> np.ndarray: ...

    def on_stable(self, stable: StableGround) -> np.ndarray: ...


@dataclass(frozen=True)
class FromScatter:
    """The quantile of the differences on stable ground, at each of some slopes. Any offset there is part of it."""

    slopes: np.ndarray
    levels: np.ndarray
    basis: str = "the scatter on stable ground of the same slope, and is too low where a DEM fills a gap"

    @classmethod
    def of(cls, stable: StableGround, confidence: float, z_unit: float) -> FromScatter:
        order = np.argsort(stable.slopes)
        ends = np.searchsorted(stable.slopes[order], np.quantile(stable.slopes, _SLOPE_QUANTILES), "right").tolist()
        ends = [end for end, gap in zip(ends, np.diff([*ends, len(order)])) if gap >= _FEWEST_IN_A_CLASS]
        slopes, levels = [], []
        for members in np.split(order, ends):
            median, level = np.quantile(np.abs(stable.differences[members]), (0.5, confidence))
            slopes.append(stable.slopes[members[len(members) // 2]])
            levels.append(min(level, _HEAVIEST_TAIL * coverage_factor(confidence) * NORMAL_MAD * median or level))
        return cls(np.array(slopes), np.maximum(levels, _LEAST_LEVEL_METRES / z_unit))

    def of_tile(self, _tile: Tile, slopes: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(slopes, self.slopes, self.levels))

    def on_stable(self, stable: StableGround) -> np.ndarray:
        return np.asarray(np.interp(stable.slopes, self.slopes, self.levels))


@dataclass(frozen=True)
class FromRasters:
    """The `stated` deviations and the `unstated` one add as squares. Where a raster is void, the scatter serves."""

    epochs: Epochs
    stated: Sequence[GroundLevel]
    unstated: float
    factor: float
    otherwise: FromScatter
    scale: float = 1.0

    @classmethod
    def of(
        cls,
        epochs: Epochs,
        stated: Sequence[GroundLevel],
        stable: StableGround,
        confidence: float,
        otherwise: FromScatter,
    ) -> FromRasters:
        """Unstated are the offset on stable ground, and with one raster alone, the scatter that it does not explain."""
        unexplained, factor = 0.0, coverage_factor(confidence)
        if len(stated) == 1 and np.isfinite(stable.stated).any():
            scatter = NORMAL_MAD * float(np.median(np.abs(stable.differences - stable.offset)))
            unexplained = max(scatter**2 - float(np.nanmedian(stable.stated**2)), 0)
        return cls(epochs, stated, math.sqrt(stable.offset**2 + unexplained), factor, otherwise)

    def scaled_to(self, stable: StableGround, confidence: float) -> FromRasters:
        """For the rasters of `autodem`. They hold for a check point, with that point's own noise and the roughness that
        both DEMs smooth away alike, so two DEMs differ by less."""
        scale = np.quantile(np.abs(stable.differences) / self.on_stable(stable).clip(min=1e-12), confidence)
        return replace(self, scale=float(np.clip(scale, *_SCALES)))

    @property
    def basis(self) -> str:
        scaled = f", times {self.scale:.2f} to match the scatter there" if self.scale != 1 else ""
        if len(self.stated) == 1:
            return f"the one uncertainty raster and what that does not explain on stable ground{scaled}"
        return f"the two uncertainty rasters and any offset on stable ground{scaled}"

    def _levels(self, deviations: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        levels = self.scale * self.factor * np.sqrt((deviations**2).sum(axis=0) + self.unstated**2)
        return np.where(np.isnan(levels), otherwise, levels)

    def of_tile(self, tile: Tile, slopes: np.ndarray) -> np.ndarray:
        deviations = np.array([self.epochs.at_centres(level, tile) for level in self.stated])
        return self._levels(deviations, self.otherwise.of_tile(tile, slopes))

    def on_stable(self, stable: StableGround) -> np.ndarray:
        return self._levels(stable.stated, self.otherwise.on_stable(stable))
