"""Bringing points onto the DEM's map, and noticing when their x and y are exchanged."""

from __future__ import annotations

import numpy as np

from ...geometry.reprojection import Reprojection
from ...io.raster.reader import Dem
from ...io.text_columns import swapped_columns
from ...jobs.validate import ValidateJob
from ...methods.reprojected_survey import tell_of_move
from ...points.sources import Sources
from ...rasters.lookup import values_at
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

_SAMPLE = 1000


def move_to(dem: Dem, sources: Sources, place: np.ndarray, stage: Stage) -> Reprojection:
    """The points move, since warping the DEM would change what is being tested. Their heights stay."""
    try:
        move = Reprojection(sources.crs, dem.crs, place, sources.name, shifts_heights=False)
    except DemsmithError as error:
        raise DemsmithError(f"{error} {swap_hint(sources, place[None], dem)}".strip()) from None
    tell_of_move(move, sources.name, stage)
    return move


def first_places(sources: Sources) -> np.ndarray:
    """A sample of the first chunk, as it was read."""
    chunk = next(chunk for chunk in (load() for _, load in sources.chunks(lambda source: ())) if len(chunk))
    return np.column_stack([chunk.attribute(axis) for axis in "xyz"])[:: len(chunk) // _SAMPLE + 1]


def heights_if_swapped(sources: Sources, places: np.ndarray, dem: Dem) -> np.ndarray:
    """Of the DEM, at the places with x and y exchanged."""
    swapped = places[:, [1, 0, 2]]
    if not sources.crs.same_map(dem.crs):
        try:
            swapped = Reprojection(sources.crs, dem.crs, swapped[0], sources.name, shifts_heights=False)(swapped)
        except DemsmithError:
            return np.full(len(places), np.nan)
    return values_at(dem, swapped[:, 0], swapped[:, 1])


def swap_remedy(sources: Sources) -> str:
    columns = swapped_columns(next(source for source in sources.files if source.count))
    return f"If the northing comes first, set COLUMNS={columns}." if columns else "If so, exchange them in the input."


def swap_hint(sources: Sources, places: np.ndarray, dem: Dem) -> str:
    """For places that miss the DEM. It is empty if they would miss it either way."""
    if np.isnan(heights_if_swapped(sources, places, dem)).all():
        return ""
    return f"The points would lie on the DEM with x and y swapped. {swap_remedy(sources)}"


def nothing_in_common(job: ValidateJob, name: str, hint: str) -> DemsmithError:
    return DemsmithError(
        f"{job.dem} and {name} have no place with a height in common{' within BOUNDARY' if job.boundary else ''}. "
        + (hint or "Check their extents and CRSs.")
    )
