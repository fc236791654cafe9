"""Break lines and water bodies with their heights in the unit, the direction and the datum of the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.gridding.nearest import nearest_heights
from ...kernels.search.buckets import Box
from ...kernels.search.neighbours import neighbour_buffer
from ..geometry.crs import Crs
from ..geometry.heights import CLEARLY_BETTER, datum_name, datums_differ, misfit, unit_factor
from ..geometry.polygons import clipped, lengths_of, subdivided
from ..geometry.reprojection import Reprojection
from ..geometry.units import same_unit
from ..io.vector.reader import ShapeLayer
from ..io.voids import void_heights
from ..points.tiler import Neighbourhood
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

# In metres: lines this near to the ground are taken as they were read, even if another reading is nearer.
_ON_THE_GROUND = 0.5
_SAMPLES, _REACH_SPACINGS = 1000, 4


class Line(NamedTuple):
    """A line or a ring. `blank` marks the vertices whose z was 0 in the file, or a stand-in for none such as −9999.

    The latter have NaN for z. A line that is 0 throughout still is, since it is likely to be 2D.
    """

    feature: int
    vertices: np.ndarray
    blank: np.ndarray


def ground_at(points: Neighbourhood, places: np.ndarray) -> np.ndarray:
    """The height of the nearest point; NaN where none is near."""
    heights, reach = np.full(len(places), np.nan), _REACH_SPACINGS * points.spacing

    def search(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        found, buffer = np.full(len(x), np.nan), neighbour_buffer(1)
        points.settle(x, y, reach, lambda index, pending: nearest_heights(index, x, y, pending, found, reach, buffer))
        return found

    for group in points.groups(places):
        heights[group] = search(places[group, 0], places[group, 1])
    return heights


def with_heights_of_points(
    layer: ShapeLayer, crs: Crs, originals: Sequence[Crs], points: Neighbourhood, region: Box, stage: Stage
) -> list[Line]:
    """A line for each part of each shape. The points are in `crs`, and were in `originals`."""
    features = [shape.feature for shape in layer.shapes for _ in shape.parts]
    parts = [part for shape in layer.shapes for part in shape.parts]
    vertices, sizes = np.concatenate(parts), [len(part) for part in parts]
    starts, z = np.cumsum([0, *sizes[:-1]]), vertices[:, 2]
    void = void_heights(z) & ~np.isnan(z)
    blank = void | (z == 0)
    z[void] = np.nan
    has_heights = np.logical_or.reduceat(np.isfinite(z) & ~blank, starts)
    # A line far away may be beyond the grid that shifts the datum.
    lowest, highest = np.minimum.reduceat(vertices[:, :2], starts), np.maximum.reduceat(vertices[:, :2], starts)
    is_near = ((lowest <= region[2:]) & (highest >= region[:2])).all(axis=1)
    chosen = np.repeat(has_heights & is_near, sizes) & np.isfinite(z)
    if chosen.any():
        usual, *others = _readings(layer.crs, crs, originals)
        reading = usual
        if others:
            with_heights = [part for part, use in zip(parts, has_heights & is_near) if use]
            reading = _best_fitting([usual, *others], _samples(with_heights, points.bounds), crs, points, layer.name)
        z[chosen], is_shifted = _converted(vertices[chosen], reading, crs, layer.name)
        _tell(layer.name, reading, usual, crs, is_shifted, stage)
    return list(map(Line, features, np.split(vertices, starts[1:]), np.split(blank, starts[1:])))


def _readings(own: Crs, crs: Crs, originals: Sequence[Crs]) -> list[Crs]:
    """The systems that a layer's heights may be in, from the usual to the less likely. No two mean the same."""

    def like(system: Crs) -> Crs:
        return replace((own or crs).with_heights_of(system) if own or crs else system, stated_z_unit=system.z_unit)

    systems = [*originals, crs]
    if own.stated_z_unit or own.has_ellipsoidal_heights:
        # Points that do not state their unit may have the layer's, and must have it if they have no CRS at all.
        silent = [like(system) for system in systems if not system.stated_z_unit]
        readings = [own, *silent] if crs or crs.stated_z_unit else [*silent, own]
    else:
        usual = [each for each in systems if own.in_degrees or own.same_map(each) or same_unit(own.z_unit, each.z_unit)]
        readings = [*map(like, usual), *([own] if own else []), *map(like, systems)]
    distinct: list[Crs] = []
    for reading in readings:
        if not any(_mean_the_same(reading, other, crs) for other in distinct):
            distinct.append(reading)
    return distinct


def _mean_the_same(one: Crs, other: Crs, crs: Crs) -> bool:
    same_shift = datums_differ(one, crs) == datums_differ(other, crs) and not datums_differ(one, other)
    return same_unit(unit_factor(one, other), 1) and same_shift


def _samples(lines: list[np.ndarray], bounds: Box) -> np.ndarray:
    """Places along the lines, since their vertices may all lie beyond the points."""
    starts, ends = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    usable = (np.concatenate([lengths_of(line) for line in lines]) > 0) & (starts[:, 2] != 0) & (ends[:, 2] != 0)
    usable &= ~void_heights(starts[:, 2]) & ~void_heights(ends[:, 2])
    starts, ends, _ = clipped(starts[usable], ends[usable], bounds)
    if not len(starts):
        return np.empty((0, 3))
    places = subdivided(starts, ends, np.hypot(*(ends - starts)[:, :2].T).sum() / _SAMPLES)[0]
    return places[:: max(len(places) // _SAMPLES, 1)]


def _best_fitting(readings: list[Crs], samples: np.ndarray, crs: Crs, points: Neighbourhood, name: str) -> Crs:
    """The first, unless it leaves the lines off the ground and another puts them on it."""
    if not len(samples):
        return readings[0]
    ground = ground_at(points, samples)
    misfits = [misfit(_converted(samples, reading, crs, name)[0], ground) for reading in readings]
    is_off = misfits[0] > max(_ON_THE_GROUND / crs.z_unit, CLEARLY_BETTER * min(misfits))
    return readings[int(np.argmin(misfits))] if is_off else readings[0]


def _converted(vertices: np.ndarray, reading: Crs, crs: Crs, name: str) -> tuple[np.ndarray, bool]:
    """The z of vertices whose x and y are in `crs` already, and whether it was shifted to another datum."""
    if datums_differ(reading, crs):
        try:
            own = Reprojection(crs, reading, vertices[0], name, shifts_heights=False)(vertices)
            move = Reprojection.with_heights(reading, crs, own[0], name)
            if not move.is_ballpark:
                return move(own)[:, 2], True
        except DemsmithError:  # as good as no shift, of which the user is warned
            pass
    factor = unit_factor(reading, crs)
    return vertices[:, 2] * (1.0 if same_unit(factor, 1) else factor), False


def _tell(name: str, reading: Crs, usual: Crs, crs: Crs, is_shifted: bool, stage: Stage) -> None:
    if reading != usual:
        datum = f" from {datum_name(reading)}" if datums_differ(reading, usual) else ""
        stage.warn(
            f"{name} is taken to have {reading.z_in_words}{datum}, since only then does it lie on the points. To be "
            "sure, give both a CRS with a vertical part."
        )
    if not same_unit(unit_factor(reading, crs), 1):
        stage.info(f"{name} has {reading.z_in_words}, which are converted to {crs.z_in_words}.")
    if is_shifted:
        stage.info(f"The heights of {name} are shifted from {datum_name(reading)} to {datum_name(crs)}.")
    elif datums_differ(reading, crs):
        stage.warn(
            f"The vertical datum of {name} is {datum_name(reading)}, and that of the points is {datum_name(crs)}. "
            "PROJ has no grid installed for that at this place, so the heights are not shifted. Install the grid in "
            "PROJ's data folder, or bring both to one vertical datum first."
        )
