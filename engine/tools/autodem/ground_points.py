"""The points that both halves of `autodem` work on: corrected, with the break lines, and with what covers the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....kernels.points.land_cover import SELECTED
from ...geometry.polygons import Polygons
from ...jobs.autodem import AutoDemJob
from ...methods.boundary import read_boundary
from ...methods.break_lines import with_break_lines
from ...methods.gridding import Gridding
from ...methods.land_cover import LandCover
from ...methods.strips.correction import Correction
from ...points.store import PointStore, StoreBuilder
from ...points.tiler import Neighbourhood
from ...runtime.errors import present
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import undivided


@dataclass(frozen=True)
class GroundPoints:
    """
    measured: the selected points, with their strips corrected.
    with_lines: those, and the points and walls of any break lines.
    water_returns: all that the survey has.
    open_water: the water returns that the DEM is made from too.
    """

    measured: Neighbourhood
    with_lines: Neighbourhood
    cover: LandCover
    water_returns: PointStore | None
    open_water: PointStore | None
    boundary: Polygons | None

    @classmethod
    def of(
        cls, job: AutoDemJob, gridding: Gridding, correction: Correction | None, spacing: float, cover_side: float,
        stage: Stage,
    ) -> GroundPoints:  # fmt: skip
        survey, memory = gridding.survey, Memory.of(job, gridding.staging)
        boundary = read_boundary(job.boundary, gridding) if job.boundary else None
        store = correction.strips.narrowed(survey.store) if correction else survey.store.with_few_columns()
        measured = Neighbourhood(store, spacing, partial(_heights_only, correction))
        with_lines = with_break_lines(job.break_lines, measured, gridding) if job.break_lines else measured
        cover = undivided(partial(LandCover.of, survey, with_lines.added, gridding.grid, cover_side, memory), stage)
        returns, open_water = present(survey.others).water, None
        if survey.selection.points == "ground":  # any other selection has the water returns already
            builder = StoreBuilder(memory.spare // 16, partial(gridding.staging.scratch_path, "points"))
            open_water = _clear_of_ground(returns, cover, builder)
        return cls(measured, with_lines, cover, returns, open_water, boundary)


def _heights_only(correction: Correction | None, points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((correction.applied(points) if correction else points)[:, :3])


def _clear_of_ground(returns: PointStore | None, cover: LandCover, builder: StoreBuilder) -> PointStore | None:
    """The water returns, less those among ground points: a bed seen through the water must not be mixed with them."""
    side = cover.squares.cell_size
    for batch in returns.batches if returns else ():
        x, y = batch.loaded().points.T[:2]
        keep = np.ones(len(x), bool)
        for east, north in np.ndindex(3, 3):
            keep[keep] = cover.at(x[keep] + (east - 1) * side, y[keep] + (north - 1) * side) & SELECTED == 0
        if rest := batch.only(keep):
            builder.add(rest)
    return PointStore(builder.batches) if builder.batches else None
