"""Telling points that lie along lines, such as contours and soundings, from points that cover the ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.gridding.patches import empty_patches, gather_patches
from ....kernels.search.neighbours import NONE, Index, neighbour_buffer
from ...points.sampling import sample_of
from ...points.tiler import Neighbourhood

_GLANCE, _SAMPLE, _FEWEST_POINTS = 40, 240, 100
_SEED = 17
# Radii in distances between the lines. At a half, the stretch is as long as that distance. The ends of a contour
# give its height away, so it loses twice as much.
_STRETCH, _STRETCH_OF_CONTOUR = 0.45, 1.0
# So many neighbours lie along a line; or fewer, if they all have one height, as on a contour.
_NEIGHBOURS, _ON_A_CONTOUR = 12, 4
# They spread across it by less than this share of their spread along it.
_THIN, _THIN_CONTOUR = 0.2, 0.4
# A scanner's rows are lines too, but lie closer than this.
_LEAST_METRES, _LEAST_SPACINGS = 2.0, 1.5
_FURTHEST_SPACINGS = 400


class OnLine(NamedTuple):
    """A point, the direction across its line, and whether that line is level."""

    x: float
    y: float
    across: np.ndarray
    is_contour: bool


def line_spacing(points: Neighbourhood, map_unit: float, threads: int) -> float | None:
    """The usual distance from one line to the next; None if the points do not lie along lines."""
    if points.store.count < _FEWEST_POINTS:
        return None
    sample = sample_of(points, _GLANCE, threads, _SEED)
    on_lines = list(filter(None, (_on_a_line(points, x, y) for x, y in sample[:, :2].tolist())))
    if len(on_lines) <= len(sample) / 2:
        return None
    widths = list(filter(None, (_width_beside(points, point) for point in on_lines)))
    spacing = float(np.median(widths)) if widths else 0.0
    return spacing if spacing > max(_LEAST_METRES / map_unit, _LEAST_SPACINGS * points.spacing) else None


def stretches(points: Neighbourhood, threads: int) -> np.ndarray:
    """Rows of x, y and radius: discs that each cut from a line a gap as hard to fill as that between two lines."""
    discs = []
    for x, y in sample_of(points, _SAMPLE, threads, _SEED)[:, :2].tolist():
        point = _on_a_line(points, x, y)
        if point and (width := _width_beside(points, point)):
            discs.append((x, y, width * (_STRETCH_OF_CONTOUR if point.is_contour else _STRETCH)))
    return np.array(discs).reshape(-1, 3)


def _on_a_line(points: Neighbourhood, x: float, y: float) -> OnLine | None:
    near = _nearest(points, x, y, _NEIGHBOURS)
    if len(near) < _NEIGHBOURS:
        return None
    is_contour = not np.ptp(near[:_ON_A_CONTOUR, 2])
    near, thin = (near[:_ON_A_CONTOUR], _THIN_CONTOUR) if is_contour else (near, _THIN)
    spreads, directions = np.linalg.eigh(np.cov(near[:, :2].T))
    return OnLine(x, y, directions[:, 0], is_contour) if spreads[0] < thin**2 * spreads[1] else None


def _width_beside(points: Neighbourhood, point: OnLine) -> float | None:
    widths = list(filter(None, (_clear_width(points, point.x, point.y, *(side * point.across)) for side in (1, -1))))
    return float(np.mean(widths)) if widths else None


def _nearest(points: Neighbourhood, x: float, y: float, count: int) -> np.ndarray:
    """Rows of offsets east and north, and of heights."""
    xs, ys, patches, reach = np.array([x]), np.array([y]), empty_patches(1, count), _FURTHEST_SPACINGS * points.spacing

    def search(index: Index, pending: np.ndarray) -> None:
        gather_patches(index, xs, ys, reach, False, neighbour_buffer(count), patches)
        pending[:] = patches.counts == NONE

    patches.counts[:] = 0
    points.settle(xs, ys, reach, search)
    return np.column_stack([patches.east[0], patches.north[0], patches.values[0]])[: patches.counts[0]]


def _clear_width(points: Neighbourhood, x: float, y: float, east: float, north: float) -> float | None:
    """How far it is to the next line in one direction: where the nearest point first lies ahead and not behind."""
    step = points.spacing / 2
    while step < _FURTHEST_SPACINGS * points.spacing:
        offsets = _nearest(points, x + step * east, y + step * north, 1)
        if len(offsets) and (ahead := step + float(offsets[0, :2] @ (east, north))) > 0.9 * step:
            return ahead
        step *= 1.5
    return None
