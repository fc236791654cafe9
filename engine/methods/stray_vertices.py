"""Vertices of a 3D line whose heights are plainly wrong. CAD gives z = 0 to one that was drawn without snapping."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..geometry.polygons import lengths_of
from .layer_heights import Line

# In metres: how far a vertex with a height of its own must be both from the ground and from its line.
_SPIKE = 5.0
_LONGEST_SPIKE = 2

# For some lines, the ground at their vertices: a row for each side that it is looked for on, with NaN where unknown.
GroundBeside = Callable[[list[np.ndarray]], list[np.ndarray]]


def without_strays(
    lines: list[Line], ground_beside: GroundBeside, metre: float, tolerance: float, *, drape: bool
) -> tuple[list[Line], list[int]]:
    """Also the features that had any. A z of 0 is right if it is within `tolerance` of the ground or of the line.

    With `drape` a stray is put as far from the ground as its neighbours are, and otherwise in line with them.
    """
    suspects = [number for number, line in enumerate(lines) if _is_suspect(line, _SPIKE * metre)]
    lines, features = list(lines), []
    for number, ground in zip(suspects, ground_beside([lines[each].vertices for each in suspects]) if suspects else ()):
        line = lines[number]
        strays, heights = _strays(line, ground, _SPIKE * metre, tolerance, drape)
        if strays.any():
            z = np.where(strays, heights, line.vertices[:, 2])
            lines[number] = line._replace(vertices=np.column_stack([line.vertices[:, :2], z]))
            features.append(line.feature)
    return lines, features


def _is_suspect(line: Line, spike: float) -> bool:
    z = line.vertices[:, 2]
    if line.blank.any():
        return bool((np.isfinite(z) & ~line.blank).any())
    return bool((np.abs(z[1:] - z[:-1]) > spike).any())


def _strays(
    line: Line, ground: np.ndarray, spike: float, tolerance: float, drape: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Which vertices they are, and the heights that the others suggest for them."""
    z, along = line.vertices[:, 2], np.r_[0, np.cumsum(lengths_of(line.vertices))]
    is_ring = bool((line.vertices[0, :2] == line.vertices[-1, :2]).all())
    off = np.fmin.reduce(np.abs(z - ground))
    given = np.isfinite(z) & ~line.blank
    far = given & (off > spike)
    # A line that is off the ground for much of its length is a bridge or a design, or is in another unit.
    runs = np.cumsum(~far)
    far &= (np.bincount(runs, far)[runs] <= _LONGEST_SPIKE) & (far.sum() < (given & (off <= spike)).sum())
    sound = given & ~far

    in_line = _continued(along, z, sound, is_ring)
    draped = np.array([side + _offsets(along, z - side, sound, is_ring) for side in ground])
    # At a step, the side to which the line belongs.
    draped = draped[np.nan_to_num(np.abs(draped - in_line), nan=np.inf).argmin(axis=0), np.arange(len(z))]
    is_plausible = np.fmin.reduce([off, np.abs(z - in_line), np.abs(z - draped)]) <= tolerance
    strays = (line.blank & ~is_plausible) | (far & (np.abs(z - in_line) > spike))
    return strays, np.where(np.isfinite(draped) & drape, draped, in_line)


def _offsets(along: np.ndarray, above_ground: np.ndarray, sound: np.ndarray, is_ring: bool) -> np.ndarray:
    known = sound & np.isfinite(above_ground)
    if not known.any():
        return np.zeros(len(along))
    return np.asarray(np.interp(along, along[known], above_ground[known], period=along[-1] if is_ring else None))


def _continued(along: np.ndarray, z: np.ndarray, sound: np.ndarray, is_ring: bool) -> np.ndarray:
    """Straight between the sound vertices. Beyond the last it keeps its slope, for twice the length that gave it."""
    along_sound, first = np.unique(along[sound], return_index=True)
    z_sound = z[sound][first]
    if not is_ring and len(z_sound) > 1:
        along_sound, z_sound = (
            np.r_[3 * values[0] - 2 * values[1], values, 3 * values[-1] - 2 * values[-2]]
            for values in (along_sound, z_sound)
        )
    return np.asarray(np.interp(along, along_sound, z_sound, period=along[-1] if is_ring else None))
