"""From points alone to the best DEM: correct the strips, find the water, try the methods, grid, fill the gaps."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import each_tile
from ...geometry.rounding import two_digits
from ...jobs.autodem import AutoDemJob
from ...methods.as_given import AsGiven
from ...methods.boundary import read_boundary
from ...methods.break_lines import with_break_lines
from ...methods.cover import SELECTED, Cover
from ...methods.gaps.cutouts import RADII_IN_SPACINGS, GapTrial, try_discs, try_stretches
from ...methods.gaps.filler import GapFiller
from ...methods.gaps.lines import line_spacing
from ...methods.gridding import Gridding, default_radius, opened_and_planned
from ...methods.ground.raw_files import GroundSupply
from ...methods.strips.correction import Alignment, align
from ...methods.strips.finding import STRIP_COLUMNS
from ...methods.water.bodies import WaterFinder, Waters
from ...points.store import Batch, PointStore, StoreBuilder
from ...points.tiler import Neighbourhood, tile_side
from ...rasters.reach import within_reach
from ...rasters.sheet import Sheet
from ...runtime.errors import present
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.processes import give_back_memory
from ...runtime.staging import Staging
from .choice import Choice, choose
from .outputs import Outputs
from .report import RMSE_CAVEAT, Findings, water_in_words, write_report
from .terrain import Hidden, Terrain

# Strips are corrected if their misfit is above this and the correction takes off a third of it.
_LEAST_MISFIT_METRES, _WORTHWHILE = 0.015, 2 / 3
# How far a cell may lie beyond the heights around it, and below the lowest point of all.
_SLACK_METRES, _BELOW_LOWEST_METRES = 0.1, 0.25
# Without MAX_GAP, ground that something hides is filled this far from the points: under buildings, and otherwise.
_HIDDEN_REACH_METRES = (200.0, 30.0)
# How far beyond the grid, in point spacings, a point still keeps cells within MAX_GAP.
_MARGIN_SPACINGS = 24


def run(job: AutoDemJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = Outputs.claim(job, staging)
    (sources, plan), always = opened_and_planned(job, staging, stage), job.classify == "always"
    supply = GroundSupply(
        job, staging, stage.part(0, 0.35), always=always, text_is_ground=True, attributes=STRIP_COLUMNS.extras
    )
    if always or (job.classify == "auto" and job.prefers_ground()):
        sources = supply(sources)
        stage = stage.part(0.35, 1) if supply.classified else stage
    gridding = Gridding.read(job, sources, plan, staging, stage.part(0, 0.5), STRIP_COLUMNS, with_others=True)
    survey, grid, crs, memory = gridding.survey, gridding.grid, gridding.crs, Memory.of(job, staging)
    boundary = read_boundary(job.boundary, gridding) if job.boundary else None
    bare_earth = not (job.prefers_ground() and survey.selection.points == "all")
    if not bare_earth:
        stage.warn(
            "The points are unclassified, so the result is not bare earth: it includes any trees and buildings. "
            "If they are not all ground, set CLASSIFY=always."
        )

    alignment, corrected = _align_strips(job, gridding, stage.part(0.2, 0.26))
    land = Neighbourhood(survey.store, survey.spacing, partial(_heights_only, alignment if corrected else None))
    between_lines = line_spacing(land, crs.map_unit, job.threads)
    points = with_break_lines(job.break_lines, land, gridding) if job.break_lines else land
    cover, returns = Cover.of(survey, points.added, grid, memory, stage.part(0.26, 0.28)), present(survey.others).water
    waters = _waters(job, WaterFinder(gridding, points, returns, cover), between_lines, stage.part(0.28, 0.32))

    new_store = partial(StoreBuilder, memory.spare // 16, partial(staging.scratch_path, "points"))
    radius = default_radius(survey.spacing, grid.cell_size)
    choice, in_gaps = _try_methods(job, gridding, points, radius, between_lines, stage.part(0.32, 0.5))
    if choice.method and gridding.points_on_centres:
        stage.info("The points lie on the centres of the cells, which keep their heights.")
    # Any selection but the ground has the water returns already.
    returns = _clear_of_ground(returns, cover, new_store()) if survey.selection.points == "ground" else None
    without_lines = land.with_added(returns) if points.added else None
    points = points.with_added(returns)
    max_gap = job.max_gap
    if max_gap is None:
        max_gap = max(radius, two_digits(2 * between_lines)) if between_lines else radius
    filler = GapFiller(points, in_gaps.model, grid.bounds(), new_store, cover)
    has_returns = [body.basis == "returns" for body in waters.bodies]
    near = _near_points(gridding, points, max_gap, memory, stage.part(0.5, 0.5))
    hidden = None
    if job.max_gap is None and not survey.selection.filter:  # what a filter leaves out is not hidden
        hidden = Hidden(cover, *(near(metres / crs.map_unit) for metres in _HIDDEN_REACH_METRES))
    terrain = Terrain(
        grid=grid,
        method=AsGiven(choice.method) if choice.method and gridding.points_on_centres else choice.method,
        filler=filler,
        without_lines=without_lines,
        near=near(max_gap),
        hidden=hidden,
        boundary=boundary,
        waters=waters,
        always_wet=np.array([job.max_gap is None or bool(job.water_bodies) or seen for seen in has_returns], bool),
        water_rule=job.water,
        floor=_lowest(points, alignment if corrected else None) - _BELOW_LOWEST_METRES / crs.z_unit,
        doubt=choice.doubt,
        doubt_scale=in_gaps.doubt_scale if job.uncertainty else None,
    )
    give_back_memory()
    side = job.tile_size or tile_side(points, grid, job.threads)
    tiles = each_tile(terrain, grid, side, job.threads, stage.part(0.52, 1), travels=True)
    overview = outputs.write_rasters(gridding, tiles)
    outputs.write_outlines(gridding, waters)
    causes = _void_causes(job, max_gap, crs.length_name)
    gridding.report_voids(overview.void_cells, f"They lie {', or '.join(causes)}.")
    if outputs.report:
        findings = Findings(
            bare_earth, supply.in_words, alignment, corrected, choice, in_gaps, between_lines, waters, causes
        )
        write_report(outputs.report, job, gridding, overview, findings)
    return {
        "OUTPUT": job.output,
        "UNCERTAINTY": job.uncertainty,
        "ORIGIN": job.origin,
        "WATER_OUTLINES": job.water_outlines,
        "METHOD_USED": choice.winner,
        "RMSE": choice.rmse,
        "GAP_RMSE": in_gaps.rmse,
        "REPORT": job.report,
    }


def _waters(job: AutoDemJob, finder: WaterFinder, between_lines: float | None, stage: Stage) -> Waters:
    if job.water_bodies:
        waters = finder.given(job.water_bodies, stage)
    else:  # between lines, an area without returns is no sign of water
        waters = Waters([]) if between_lines else finder.found(stage)
    if waters.bodies:
        stage.info(f"Water: {water_in_words(waters)}. WATER is {job.water}.")
    return waters


def _void_causes(job: AutoDemJob, max_gap: float, unit: str) -> list[str]:
    causes = {
        f"beyond MAX_GAP, {max_gap:g} {unit}, from any point": True,
        "outside BOUNDARY": job.boundary,
        "on water": job.water == "void",
        "where BREAK_LINES hide every point": job.break_lines,
    }
    return [cause for cause, applies in causes.items() if applies]


def _align_strips(job: AutoDemJob, gridding: Gridding, stage: Stage) -> tuple[Alignment | None, bool]:
    """Also whether the correction is to be applied."""
    if job.strips == "never":
        return None, False
    alignment = align(gridding.survey, job.threads, stage, asked_for=job.strips == "always")
    if not alignment.is_measured:
        return alignment, False
    disagree = alignment.before > max(_LEAST_MISFIT_METRES / gridding.crs.z_unit, alignment.after / _WORTHWHILE)
    if job.strips == "always":
        stage.info("The strips are corrected, as STRIPS is always.")
        return alignment, True
    strips = alignment.correction.strips
    if disagree and not strips.from_the_flight:
        # Unclassified points are often sorted by what they are, so that their order divides the ground from the rest.
        is_likely = not strips.by_order or gridding.survey.selection.points == "ground"
        (stage.warn if is_likely else stage.info)(
            f"{len(strips)} parts of {gridding.sources.name}, told apart only by {strips.rule}, overlap and disagree "
            f"by {alignment.before:.3g}. They are not corrected. If they are flight strips, set STRIPS=always."
        )
        return alignment, False
    stage.info("The strips disagree, and are corrected." if disagree else "The strips agree, and stay as they are.")
    return alignment, disagree


def _heights_only(alignment: Alignment | None, points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((alignment.correction.applied(points) if alignment else points)[:, :3])


def _clear_of_ground(returns: PointStore | None, cover: Cover, builder: StoreBuilder) -> PointStore | None:
    """The water returns, less those among ground points: a bed seen through the water must not be mixed with them."""
    side = cover.squares.cell_size
    for batch in returns.batches if returns else ():
        points = batch.loaded().points
        for east, north in np.ndindex(3, 3):
            points = points[
                cover.at(points[:, 0] + (east - 1) * side, points[:, 1] + (north - 1) * side) & SELECTED == 0
            ]
        if len(points):
            builder.add(Batch.of(points))
    return PointStore(builder.batches) if builder.batches else None


def _lowest(points: Neighbourhood, alignment: Alignment | None) -> float:
    lowest = points.store.lowest
    if alignment:
        lowest = min(points.seen(np.array(batch.loaded().points))[:, 2].min() for batch in points.store.batches)
    return min(lowest, points.added.lowest) if points.added else lowest


def _try_methods(
    job: AutoDemJob, gridding: Gridding, points: Neighbourhood, radius: float, between_lines: float | None, stage: Stage
) -> tuple[Choice, GapTrial]:
    trial = try_stretches if between_lines else try_discs
    in_gaps = trial(points, _SLACK_METRES / gridding.crs.z_unit, job.threads, stage.part(0, 0.2))
    if between_lines:
        # A point's neighbours along its line would give it away, and say nothing of the ground between the lines.
        choice = Choice("kriging across lines", None, {}, in_gaps.rmse, in_gaps.tested, None)
        stage.info(f"The points lie along lines about {between_lines:.3g} apart, so whole stretches are withheld.")
    else:
        wants_doubt = bool(job.uncertainty)
        choice = choose(points, gridding.grid, radius, in_gaps.model, wants_doubt, job.threads, stage.part(0.2, 1))
    if choice.rmse is None:
        stage.info(f"Method: {choice.winner}. There are too few points to test it.")
    else:
        stage.info(
            f"Method: {choice.winner}. RMSE {choice.rmse:.4g}, at {choice.tested:,} points that had no part in the "
            f"choice. {RMSE_CAVEAT}"
        )
    if in_gaps.rmse is not None and not between_lines:
        least, most = (2 * spacings * points.spacing for spacings in RADII_IN_SPACINGS)
        stage.info(f"GAP_RMSE {in_gaps.rmse:.4g}, in gaps {least:.3g} to {most:.3g} across.")
    return choice, in_gaps


def _near_points(
    gridding: Gridding, points: Neighbourhood, max_gap: float, memory: Memory, stage: Stage
) -> Callable[[float], Sheet]:
    """For any reach, which cells lie within it of one that holds a point."""
    grid = gridding.grid
    cell = abs(grid.x.step), abs(grid.y.step)
    margin = max(
        _MARGIN_SPACINGS * max(points.spacing / min(cell), 1), min(max_gap / min(cell), max(grid.cols, grid.rows))
    )
    area = grid.whole.union(grid.cells_under(points.bounds).clipped(grid.whole.grown(math.ceil(margin))))
    occupied = Sheet.blank(area, np.uint8, memory, area.cols * area.rows <= memory.spare // 8)
    for batch in [*points.store.batches, *(points.added.batches if points.added else ())]:
        occupied.mark(*grid.cells_of(*batch.loaded().points.T[:2]), 1)
        stage.reach(0)
    return lambda reach: within_reach(lambda band: occupied.read(band) != 0, area, cell, reach, memory, stage)
