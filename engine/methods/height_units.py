"""A DEM beside a survey or another DEM, where only one of the two states its unit of height."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.crs import Crs
from ..geometry.heights import unit_factor, with_units_settled
from ..io.raster.reader import Dem
from ..points.sources import Sources
from ..rasters.lookup import values_at
from ..runtime.feedback import Stage
from ..runtime.staging import Staging
from .ground.ground_height import DemLevel

_PLACES, _PLACES_ACROSS = 2000, 100


def given_ground(path: str, sources: Sources, staging: Staging, stage: Stage) -> DemLevel:
    """`DEM` as the ground beneath a survey, in the survey's unit."""
    level = DemLevel.of(path, sources.crs, staging, stage)
    if level.dem.path != path:  # it is on another map, so the unit of the points says nothing of it
        return level
    settled = settled_with_points(level.dem, sources, stage)
    return level if settled == (level.dem.crs, sources.crs) else replace(level, factor=unit_factor(*settled))


def settled_with_points(dem: Dem, sources: Sources, stage: Stage) -> tuple[Crs, Crs]:
    """The systems of the DEM and of the points."""

    def sample() -> tuple[np.ndarray, np.ndarray]:
        pairs = np.empty((2, 0))
        for _, load in sources.chunks(lambda source: ()):
            chunk = load()
            x, y, z = (chunk.attribute(axis)[:: max(len(chunk) // _PLACES, 1)] for axis in "xyz")
            found = np.array([values_at(dem, x, y), z])
            pairs = np.hstack([pairs, found[:, np.isfinite(found[0])]])
            if pairs.shape[1] >= _PLACES / 2:
                break
            stage.check_cancelled()
        return pairs[0], pairs[1]

    return with_units_settled((dem.crs, sources.crs), (f"{dem.parameter} {dem.path}", sources.name), sample, stage)


def settled_with_raster(dem: Dem, other: Dem, stage: Stage) -> tuple[Crs, Crs]:
    """The systems of the two."""

    def sample() -> tuple[np.ndarray, np.ndarray]:
        west, south, east, north = dem.grid.bounds().clipped(other.grid.bounds())
        axes = np.linspace(west, east, _PLACES_ACROSS), np.linspace(south, north, _PLACES_ACROSS)
        x, y = (axis.ravel() for axis in np.meshgrid(*axes))
        return values_at(dem, x, y), values_at(other, x, y)

    names = f"{dem.parameter} {dem.path}", f"{other.parameter} {other.path}"
    return with_units_settled((dem.crs, other.crs), names, sample, stage)
