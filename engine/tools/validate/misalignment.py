"""Noticing that two DEMs do not line up, which shows as change that never happened."""

from __future__ import annotations

import numpy as np

from ...methods.change.reference import Reference
from ...methods.change.scatter import robust_deviation
from ...methods.registration.choice import register
from ...methods.registration.overlap import find_overlap
from ...methods.registration.terrains import RasterTerrain, terrain_of
from ...runtime.feedback import Stage
from .change import Change

_SQUARES = 12
# What is worth a word: a shift of this share of a cell, and an offset of this many metres and deviations.
_LEAST_SHIFT_CELLS, _LEAST_OFFSET_METRES, _LEAST_OFFSET_DEVIATIONS = 0.15, 0.02, 1.0


def misalignment(change: Change, reference: Reference, threads: int, stage: Stage) -> str:
    """In words. Empty if they line up, and for a design, which need not be like the ground at all."""
    dem, stable = change.epochs.dem, change.stable
    if reference.raster is None:
        return ""
    crs, moving = dem.crs, RasterTerrain(dem)
    overlap = find_overlap(moving, terrain_of(reference), crs, change.stable_area, threads, stage, _SQUARES)
    found = overlap and register(overlap, "auto", moving.bounds, stage)
    length = float(np.hypot(*found.motion.shift[:2])) if found else 0.0
    is_shifted, is_turned = (
        found and length > _LEAST_SHIFT_CELLS * found.overlap.cell,
        found and found.motion.turn.any(),
    )
    if is_shifted or is_turned:
        distance = f"{length:.2f} m" if crs.in_degrees else f"{length / crs.map_unit:.2f} {crs.length_name}"
        faults = [f"shifted by about {distance} on the map"] * bool(is_shifted) + ["tilted"] * bool(is_turned)
        return f"The two DEMs look {' and '.join(faults)}, which shows as false cut and fill. Run coregister first."
    scatter = robust_deviation(stable.differences - stable.offset)
    if abs(stable.offset) > max(_LEAST_OFFSET_METRES / crs.z_unit, _LEAST_OFFSET_DEVIATIONS * scatter):
        return (
            f"On the ground that looks stable, the two DEMs are shifted by {stable.offset:+.3f} {crs.height_name} in "
            "height, and the uncertainties count that as error. Run coregister first, or set STABLE if that ground has "
            "really changed."
        )
    return ""
