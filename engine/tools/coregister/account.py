"""What was done and what could not be known, in words for the log and the report."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...geometry.crs import Crs
from ...methods.registration.choice import Registration
from ...methods.registration.overlap import REACH
from .moving import MapMotion

MODEL_NAMES = {"none": "No move", "height": "Height alone", "shift": "A shift", "rigid": "A rigid motion"}
_LEAST_STABLE = 0.5
_LEAST_BROAD_CHANGE = 0.1  # metres
_BEARINGS = ("north to south", "north-east to south-west", "east to west", "south-east to north-west")


def height_in_words(metres: float, crs: Crs) -> str:
    return f"{metres / crs.z_unit:.3f} {crs.height_name}"


def move_in_words(found: Registration, move: MapMotion, crs: Crs) -> str:
    if found.chosen.model == "none":
        return "Nothing is moved."
    unit, name = (1.0, "m") if crs.in_degrees else (crs.map_unit, crs.length_name)
    (east, north), up = move.motion.shift[:2] / unit + 0.0, move.shift[2]
    text = f"The input is moved by {up:+.3f} {crs.height_name} in z"
    if found.chosen.model != "height":
        text += f", {east:+.3f} {name} in x and {north:+.3f} {name} in y"
    if move.motion.turn.any():
        tilt, turn = math.degrees(np.linalg.norm(move.motion.turn[:2])), math.degrees(move.motion.turn[2])
        x, y, _ = move.centre
        text += f" at {x:.9g}, {y:.9g}. About that place it is tilted by {tilt:.4f}° and turned by {turn:+.4f}°"
    return f"{text}."


def misfit_in_words(found: Registration, crs: Crs) -> str:
    before, after = (height_in_words(found.misfit(fit), crs) for fit in (found.fits[0], found.chosen))
    places = "control points" if found.overlap.has_control_points else "places"
    return (
        f"Misfit at withheld places: {before} before, {after} after. It is the RMS at the {found.is_stable.sum():,} "
        f"{places} that look stable, {found.stable_share:.0%} of those compared."
    )


def _may_be_change(found: Registration) -> bool:
    """Whether the parts of the site differ among themselves by more than the whole was raised or lowered."""
    if found.chosen.model == "none" or found.overlap.has_control_points:
        return False
    more_than_noise = found.misfit(found.chosen) / 2
    return found.broad_misfit > max(abs(found.motion.shift[2]), more_than_noise, _LEAST_BROAD_CHANGE)


def reservations(found: Registration, crs: Crs, has_stable_polygons: bool) -> Iterator[str]:
    directions, reach = found.directions, REACH * found.overlap.cell
    if found.chosen.model == "none":
        yield (
            "The misfit at withheld places does not fall, so nothing is moved. Either the two line up already, or they "
            "have too little unchanged ground in common."
        )
    if len(directions.unfixed) == 2:
        yield (
            "The ground does not fix a shift on the map, so none is made. It is flat or evenly sloping, the overlap is "
            f"too small, or the two lie over {reach:.3g} m apart. On a slope, such a shift passes for one in height."
        )
    elif len(directions.unfixed):
        east, north = directions.unfixed[0]
        bearing = _BEARINGS[round(math.degrees(math.atan2(east, north)) / 45) % 4]
        yield (
            f"The ground does not fix a shift from {bearing}, since it is much the same along that line. Nothing is "
            "moved that way."
        )
    if directions.lacks_tilt:
        yield "The stable ground is too small or too narrow to fix a tilt across it, so none is made that way."
    if directions.lacks_turn:
        yield "The ground does not fix a turn about the vertical, so none is made."
    if found.stable_share < _LEAST_STABLE:
        yield (
            f"Only {found.stable_share:.0%} of the ground looks unchanged. Check it in the report, or draw STABLE "
            "around ground that you trust."
        )
    elif not has_stable_polygons and _may_be_change(found):
        yield (
            f"Whole parts of the site still differ by about {height_in_words(found.broad_misfit, crs)}, which is more "
            "than the move in height. If much of the site has changed, that move may remove real change. Look at the "
            "report, and draw STABLE around ground that you trust."
        )
    if found.chosen.model != "none" and found.overlap.has_control_points:
        left_out = np.count_nonzero(~found.is_stable)
        if left_out and len(found.is_stable) <= 200:
            places = found.overlap.frame.on_map(found.overlap.samples.points[~found.is_stable, :2])
            named = "; ".join(f"{x:.9g}, {y:.9g}" for x, y in places[:5])
            yield f"{left_out} control points miss the ground or disagree with the rest, and have no say: {named}."
