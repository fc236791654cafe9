"""From points alone to the best DEM: correct the strips, try the methods, grid with the winner, fill the gaps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....kernels.kriging import Variogram
from ...geometry.grid import Tile
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.autodem import AutoDemJob
from ...methods.curvature.fit import DEFAULT_TOLERANCE_METRES, fit_surface, goal_for
from ...methods.curvature.from_dem import filled_tiles
from ...methods.curvature.from_points import PointCells, known_cells_of
from ...methods.curvature.known_cells import KnownCells
from ...methods.gridding import Gridding, default_radius
from ...methods.moving_surface import MovingSurface
from ...methods.strips.correction import Alignment, align
from ...methods.strips.finding import STRIP_COLUMNS
from ...methods.variogram import WITHIN_ONE_SIGMA, fit_variogram
from ...points.selection import Selection
from ...points.tiler import GriddingMethod, Neighbourhood, grid_tiles
from ...rasters.reach import in_gaps, near_data
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging
from .candidates import Curvature, Uncertainty, contenders, roughness
from .report import Findings, Thumbnail, write_report
from .trials import Fold, Trials, unreserved

# Strips are corrected if their misfit is above this and the correction takes off a third of it.
_LEAST_MISFIT_METRES, _WORTHWHILE = 0.015, 2 / 3
# A method displaces one listed before it only if it is better by this share and by this many standard errors.
_CLEARLY_BETTER, _STANDARD_ERRORS = 0.003, 1.0
# With all their neighbours on one side, local methods jump as those change. So curvature takes over in any empty
# circle of this radius in spacings, from a narrow rim inward.
_GAP_SPACINGS, _RIM_SPACINGS = 1.5, 0.5
_MOST_ROUNDS = 10


def run(job: AutoDemJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    doubt_target = RasterTarget.claim(staging, job.uncertainty, "UNCERTAINTY") if job.uncertainty else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    gridding = Gridding.prepare(job, staging, stage.part(0, 0.2), STRIP_COLUMNS)
    survey, grid, crs, memory = gridding.survey, gridding.grid, gridding.crs, Memory.of(job, staging)
    bare_earth = not (job.points == "auto" and survey.selection == Selection("all"))
    if not bare_earth:
        stage.warn("The points are unclassified, so the result is not bare earth: it includes any trees and buildings.")

    alignment = align(survey, job.threads, stage.part(0.08, 0.15))
    corrected = alignment.before > max(_LEAST_MISFIT_METRES / crs.z_unit, alignment.after / _WORTHWHILE)
    if len(alignment.checks.x):
        stage.info(
            "The strips disagree, and are corrected." if corrected else "The strips agree, and stay as they are."
        )
    points = Neighbourhood(survey.store, survey.spacing, partial(_heights_only, alignment if corrected else None))

    radius = default_radius(survey.spacing, grid.cell_size)
    variogram = fit_variogram(replace(points, view=lambda raw: unreserved(points.seen(raw))), radius, 24, job.threads)
    goal = goal_for(DEFAULT_TOLERANCE_METRES / crs.z_unit, _MOST_ROUNDS, crs.z_unit)
    methods = contenders(radius, variogram, Curvature(goal, crs.z_scale, memory))
    trials = Trials.on(points, grid, job.threads)
    ranking, winner = _choose(trials, methods, stage.part(0.15, 0.35))
    errors = _errors(trials, [methods[winner], methods["ircim"]], trials.testing_folds(), stage.part(0.35, 0.4))[0]
    tested = int(np.isfinite(errors).sum())
    rmse = float(np.sqrt(np.nanmean(errors**2))) if tested else None
    stage.info(
        f"Method: {winner}. "
        + (
            f"RMSE {rmse:.4g}, at {tested:,} points that had no part in the choice."
            if tested
            else "There are too few points to test it."
        )
    )

    method = methods[winner]
    if isinstance(method, MovingSurface) and method.variogram:  # the DEM itself may learn from every point
        method = replace(method, variogram=fit_variogram(points, radius, method.neighbours, job.threads))
    max_gap = radius if job.max_gap is None else job.max_gap
    cells = PointCells.of(survey.store, survey.spacing, grid, crs.z_scale, job.threads)
    maker = _Maker(
        gridding, points, cells, known_cells_of(gridding, cells, memory, stage.part(0.4, 0.42), points.seen), memory
    )
    thumbnail = Thumbnail(grid)
    with RasterWriter(target, grid, crs, job.threads) as writer:
        for tile, heights in maker.tiles(method, max_gap, stage.part(0.42, 0.85 if doubt_target else 1)):
            writer.write(tile, heights)
            thumbnail.add(tile, heights)
    gridding.report_voids(writer.void_cells, f"They lie beyond MAX_GAP, {max_gap:g}, from any point.")
    if doubt_target:
        doubt = _calibrated(trials, max_gap + radius, variogram, errors, stage.part(0.85, 0.88))
        with RasterWriter(doubt_target, grid, crs, job.threads, bands=["standard deviation"]) as doubts:
            for tile, values in grid_tiles(doubt, points, grid, job.tile_size, job.threads, stage.part(0.88, 1)):
                doubts.write(tile, np.where(maker.near(tile, max_gap), values, np.nan))
    if report_path:
        findings = Findings(bare_earth, alignment, corrected, ranking, winner, rmse, tested, max_gap, writer.void_cells)
        write_report(report_path, job, gridding, thumbnail, findings)
    return {
        "OUTPUT": job.output,
        "UNCERTAINTY": job.uncertainty,
        "METHOD_USED": winner,
        "RMSE": rmse,
        "REPORT": job.report,
    }


def _heights_only(alignment: Alignment | None, points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((alignment.correction.applied(points) if alignment else points)[:, :3])


def _errors(trials: Trials, methods: list[GriddingMethod], folds: list[Fold], stage: Stage) -> np.ndarray:
    """A row for each method. Curvature, which is among them, fills their voids here as it will in the DEM."""
    truth, values = trials.predictions(methods, folds, stage)
    filling = values[[isinstance(method, Curvature) for method in methods].index(True)]
    return np.asarray(np.where(np.isnan(values), filling, values) - truth)


def _choose(trials: Trials, methods: dict[str, GriddingMethod], stage: Stage) -> tuple[dict[str, float], str]:
    """Each method's RMSE, best first, and the winner."""
    errors = _errors(trials, list(methods.values()), trials.choosing_folds(), stage)
    squares = errors[:, np.isfinite(errors).all(axis=0)] ** 2
    if squares.shape[1] < 2:
        return {}, "ircim"
    best = 0
    for rival in range(1, len(methods)):
        gains = squares[best] - squares[rival]
        if gains.mean() > max(
            2 * _CLEARLY_BETTER * squares[best].mean(), _STANDARD_ERRORS * gains.std() / len(gains) ** 0.5
        ):
            best = rival
    ranking = sorted(zip(np.sqrt(squares.mean(axis=1)).tolist(), methods))
    return {name: rmse for rmse, name in ranking}, list(methods)[best]


def _calibrated(trials: Trials, radius: float, variogram: Variogram, errors: np.ndarray, stage: Stage) -> Uncertainty:
    """Scaled so that 68 % of the winner's errors at the test points lie within it."""
    folds = trials.testing_folds()
    rough = trials.predictions([partial(roughness, radius)], folds[:1], stage.part(0, 0.3))[1]
    doubt = Uncertainty(radius, variogram, float(np.median(rough[rough > 0])) if (rough > 0).any() else 1.0)
    scores = np.abs(errors) / trials.predictions([doubt], folds, stage.part(0.3, 1))[1][0]
    scores = scores[np.isfinite(scores)]
    return replace(doubt, scale=float(np.quantile(scores, WITHIN_ONE_SIGMA))) if len(scores) else doubt


@dataclass(frozen=True)
class _Maker:
    """Grids the whole survey with one method, and fills its gaps."""

    gridding: Gridding
    points: Neighbourhood
    cells: PointCells
    known_cells: KnownCells
    memory: Memory

    def near(self, tile: Tile, reach: float) -> np.ndarray:
        grid = self.cells.grid
        return near_data(self.known_cells.heights, tile, abs(grid.x.step), abs(grid.y.step), reach)

    def _in_gaps(self, tile: Tile) -> np.ndarray:
        grid = self.cells.grid
        radius, rim = (spacings * self.points.spacing + grid.cell_size for spacings in (_GAP_SPACINGS, _RIM_SPACINGS))
        return in_gaps(self.known_cells.heights, tile, abs(grid.x.step), abs(grid.y.step), radius, rim)

    def tiles(self, method: GriddingMethod, max_gap: float, stage: Stage) -> Iterator[tuple[Tile, np.ndarray]]:
        grid, threads = self.cells.grid, self.gridding.job.threads
        memory = replace(
            self.memory, spare=max(self.memory.spare - self.points.store.bytes_held, self.memory.spare // 2)
        )
        tiles: Iterator[tuple[Tile, np.ndarray]]
        if isinstance(method, Curvature):
            surface = fit_surface(self.known_cells, method.goal, memory, threads, stage).surface
            tiles = ((tile, surface.read(tile) + self.cells.trend.over(tile)) for tile in grid.tiles(512))
        else:
            tiles = self._filled(method, max_gap, memory, stage)
        for tile, heights in tiles:
            yield tile, np.where(self.near(tile, max_gap), heights, np.nan)

    def _filled(
        self, method: GriddingMethod, max_gap: float, memory: Memory, stage: Stage
    ) -> Iterator[tuple[Tile, np.ndarray]]:
        job, grid = self.gridding.job, self.cells.grid
        target, gaps = RasterTarget.scratch(self.gridding.staging, "gridded"), False
        with RasterWriter(target, grid, self.gridding.crs, job.threads) as writer:
            for tile, bands in grid_tiles(method, self.points, grid, job.tile_size, job.threads, stage.part(0, 0.75)):
                heights = np.where(self._in_gaps(tile), np.nan, bands.reshape(-1, tile.rows, tile.cols)[0])
                gaps = gaps or bool((np.isnan(heights) & self.near(tile, max_gap)).any())
                writer.write(tile, heights)
        dem = Dem(target.path)
        if not gaps or writer.void_cells == grid.cells:
            yield from ((tile, dem.read(tile)) for tile in grid.tiles(512))
            return
        for tile, filling in filled_tiles(dem, None, memory, job.threads, stage.part(0.75, 1)):
            heights = dem.read(tile)
            yield tile, np.where(np.isnan(heights), filling, heights)
