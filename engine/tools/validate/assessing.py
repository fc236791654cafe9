"""From the files of check points to their assessment."""

from __future__ import annotations

import numpy as np

from ...io.raster.reader import Dem
from ...jobs.validate import ValidateJob
from ...methods.change.area import Area
from ...points.sources import Sources
from ...rasters.lookup import height_factor, values_at
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from .accuracy import Assessment
from .ambiguities import check_axes, refuse_guesses
from .check_points import CheckPoints
from .covers import covers_of, tell_of_covers
from .ledger import Ledger
from .placing import heights_if_swapped, move_to, nothing_in_common, swap_hint
from .rows import Rows, read_rows

_NOWHERE = 1e12


def assessed(job: ValidateJob, sources: Sources, dem: Dem, area: Area | None, stage: Stage) -> Assessment:
    """At least one of its points is tested."""
    rows = read_rows(job, sources, stage)
    selected = rows.selected
    if not selected.any():
        reasons = " or ".join(sorted(set(rows.reasons)))
        raise DemsmithError(
            f"No points are left after selection: those of {sources.name} are {reasons}. Change POINTS or FILTER."
        )
    factor = height_factor(sources.crs, dem.crs, "reference", stage)
    covers = covers_of(job, rows.covers)
    points = CheckPoints.of(rows, _on_the_map(rows, sources, dem, stage) * (1, 1, factor), covers, dem, area)
    ledger = Ledger.of(rows, points)
    if not ledger.tested:
        all_miss = np.isnan(values_at(dem, points.x[selected], points.y[selected])).all()
        hint = swap_hint(sources, rows.places[selected], dem) if all_miss else ""
        raise nothing_in_common(job, sources.name, f"{ledger.in_words()} {hint or 'Check their extents and CRSs.'}")
    found = Assessment(job, points.only(selected), 100 * dem.crs.z_unit, covers, ledger)
    if not job.columns:
        check_axes(found, heights_if_swapped(sources, rows.places[selected], dem), sources, dem, stage)
    refuse_guesses(found, rows, points, factor, sources.name)
    tell_of_covers(job, {cover: covers[cover] for cover in sorted(set(found.points.covers))}, stage)
    return found


def _on_the_map(rows: Rows, sources: Sources, dem: Dem, stage: Stage) -> np.ndarray:
    """A row that is left out may have any numbers, and is nowhere if they cannot be moved."""
    if sources.crs.same_map(dem.crs):
        return rows.places
    selected, places = rows.selected, np.full(rows.places.shape, _NOWHERE)
    move = move_to(dem, sources, rows.places[selected][0], stage)
    places[selected] = move(rows.places[selected])
    waiting = [np.flatnonzero(~selected)]
    while waiting:
        some = waiting.pop()
        try:
            places[some] = move(rows.places[some])
        except DemsmithError:
            waiting += np.array_split(some, 2) if len(some) > 1 else []
        stage.check_cancelled()
    return places
