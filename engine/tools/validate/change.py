"""The change between a DEM and its reference: what passes the level of detection, and how sure the volumes are."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...geometry.grid import Tile
from ...io.raster.reader import Dem
from ...jobs.autodem import UNCERTAINTY_BAND
from ...jobs.validate import ValidateJob
from ...methods.change.area import Area
from ...methods.change.earthwork import Volumes
from ...methods.change.reference import Reference
from ...methods.ground.ground_height import DemLevel
from ...rasters.lookup import in_crs
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .correlation import MeanErrors
from .detection import DetectionLevel, FromRasters, FromScatter, coverage_factor
from .epochs import Epochs
from .placing import nothing_in_common
from .stable_ground import StableGround, find_stable_ground

# Noise alone makes cut and fill. Differences of up to so many deviations may be nothing else.
_NOISE = 4.0


class TileChange(NamedTuple):
    """`changes` are the differences that pass the level of detection. `sums` are for `Change.add`."""

    differences: np.ndarray
    changes: np.ndarray
    sums: list[Any]


class Margins(NamedTuple):
    """To either side of each volume."""

    cut: float
    fill: float
    net: float


class Change:
    """`volumes` count all differences above the job's threshold, and `detected` those that pass the level."""

    def __init__(
        self, job: ValidateJob, dem: Dem, reference: Reference, area: Area | None, staging: Staging, stage: Stage
    ) -> None:
        self.epochs, self._area, self._threshold = Epochs(dem, reference.level), area, job.threshold
        self.confidence = job.confidence_share
        self.stable_area = Area.read(job.stable, "STABLE", dem.grid, dem.crs, stage) if job.stable else None
        stated = _stated_deviations(job, dem, reference, staging, stage)
        stable = find_stable_ground(self.epochs, stated, self.stable_area, job.threads, stage)
        if stable is None and job.stable:
            raise DemsmithError(
                f"STABLE {job.stable} holds no cell that has a height in both. Redraw it, or leave it out."
            )
        if stable is None:
            raise nothing_in_common(job, present(job.reference), "")
        _check_deviations(job, stable.stated)
        self.level = _level_of(self.epochs, stated, stable, self.confidence)
        self.stable, self._mean_errors = stable, MeanErrors.of(stable, self.confidence)
        levels = self.level.on_stable(stable)
        self.usual_level, self.stable_passing = (
            float(np.median(levels)),
            float(np.mean(np.abs(stable.differences) > levels)),
        )
        self.volumes = Volumes(dem, job.threshold, area)
        self.detected, self._doubtful, self._levels = (Volumes(dem, 0.0, area) for _ in range(3))

    def of_tile(self, tile: Tile) -> TileChange:
        """Any thread may call it."""
        differences, slopes = self.epochs.compared(tile)
        levels, sizes = self.level.of_tile(tile, slopes), np.abs(differences)
        is_counted = sizes > self._threshold
        changes = differences * (is_counted & (sizes > levels))
        doubtful = differences * (is_counted & (sizes <= _NOISE / coverage_factor(self.confidence) * levels))
        parts = differences, changes, doubtful, np.copysign(levels, differences) * is_counted
        areas = self.volumes.areas_of(tile, differences)
        sums = [volumes.of_areas(areas, part) for volumes, part in zip(self._all_volumes, parts)]
        return TileChange(differences, np.where(changes == 0, np.nan, changes), sums)

    @property
    def _all_volumes(self) -> tuple[Volumes, ...]:
        return self.volumes, self.detected, self._doubtful, self._levels

    def add(self, sums: list[Any]) -> None:
        for volumes, own in zip(self._all_volumes, sums):
            volumes.add(own)

    @property
    def changed_share(self) -> float:
        work = self.detected.within()
        return (work.cut_area + work.fill_area) / work.compared_area if work.compared_area else 0.0

    def margins(self, feature: int | None = None) -> Margins:
        """Each has the error of the mean over its area. Cut and fill also have what noise alone may have made."""
        work, doubtful, levels = (each.within(feature) for each in (self.volumes, self._doubtful, self._levels))
        return Margins(
            self._error_of(work.cut_area, levels.cut) + doubtful.cut,
            self._error_of(work.fill_area, levels.fill) + doubtful.fill,
            self._error_of(work.cut_area + work.fill_area, levels.cut + levels.fill),
        )

    def _error_of(self, area: float, level_volume: float) -> float:
        """`level_volume` is the sum of the levels of detection over the area, which may be rougher than stable
        ground."""
        crs, errors = self.epochs.dem.crs, self._mean_errors
        mean_error = errors.over(area / math.prod(self.epochs.cell_sides * crs.z_scale))
        return max(mean_error * crs.z_scale * area, level_volume * mean_error / errors.over(1))


def _level_of(epochs: Epochs, stated: list[DemLevel], stable: StableGround, confidence: float) -> DetectionLevel:
    scatter = FromScatter.of(stable, confidence, epochs.dem.crs.z_unit)
    if not stated:
        return scatter
    level = FromRasters.of(epochs, stated, stable, confidence, scatter)
    are_autodems = all(each.dem.band.GetDescription() == UNCERTAINTY_BAND for each in stated)
    return level.scaled_to(stable, confidence) if are_autodems else level


def _stated_deviations(
    job: ValidateJob, dem: Dem, reference: Reference, staging: Staging, stage: Stage
) -> list[DemLevel]:
    """Each raster is in the unit of height of its own DEM."""
    factors = 1.0, abs(reference.level.factor) if isinstance(reference.level, DemLevel) else 1.0
    rasters = zip(("UNCERTAINTY", "REFERENCE_UNCERTAINTY"), (job.uncertainty, job.reference_uncertainty), factors)
    return [
        DemLevel(in_crs(Dem(path, name, stage=stage), dem.crs, staging, stage), factor)
        for name, path, factor in rasters
        if path
    ]


def _check_deviations(job: ValidateJob, stated: np.ndarray) -> None:
    names = [
        f"{name.upper()} {path}" for name in ("uncertainty", "reference_uncertainty") if (path := getattr(job, name))
    ]
    for name, deviations in zip(names, stated):
        if np.isnan(deviations).all() or np.nanmin(deviations) < 0:
            fault = (
                "has no values on the ground that is compared" if np.isnan(deviations).all() else "has negative values"
            )
            raise DemsmithError(f"{name} {fault}. Give a raster of standard deviations, such as autodem writes.")
