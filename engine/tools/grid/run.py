"""The methods of OPALS Grid: points to a DEM and its feature rasters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....kernels.gridding.kriging_systems import Variogram
from ...expression.names import plain
from ...geometry.grid import Grid, Tile
from ...geometry.polygons import Polygons
from ...io.raster.writer import RasterForm
from ...jobs.grid import WEIGHTED_METHODS, GridJob
from ...methods.boundary import read_boundary
from ...methods.gaps.lines import line_spacing
from ...methods.gridding import Gridding
from ...methods.moving_surface import MovingSurface
from ...methods.raster_outputs import MadeTile, RasterOutputs, Recipe
from ...methods.shared_kriging import SharedKriging
from ...methods.tin import Delaunay
from ...methods.variogram import fit_variogram
from ...points.chunk_reading import Columns
from ...points.sampling import for_trials
from ...points.tiler import GriddingMethod, Neighbourhood
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .snap import Snap

# Beyond this, Float32 cannot tell whole numbers apart; GPS times are such values.
_LARGEST_FLOAT32 = 2**24


def run(job: GridJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    separate = () if job.multiband else job.features
    paths = {"OUTPUT": job.output, **{f"OUTPUT_{name.upper()}": job.feature_path(name) for name in separate}}
    if job.output in staging.cogs:
        staging.cogs |= set(paths.values())
    outputs = RasterOutputs.claim(job, staging, paths)
    weighted = job.method in WEIGHTED_METHODS
    if job.weight and not weighted:
        stage.warn(f"METHOD {job.method} takes no weights, so WEIGHT is not used.")
    formula = job.weight_formula() if weighted else None
    is_height = plain(job.attribute) == "z"
    columns = Columns(None if is_height else job.attribute, formula, numbered=job.method == "snap")
    gridding = Gridding.prepare(job, staging, stage, columns, job.cell_size_y, outputs.folder)

    radius = 0.0 if job.method == "snap" else gridding.radius(job.radius, job.neighbour_count)
    method: GriddingMethod
    if job.method == "snap":
        method = Snap(job.features)
    elif job.method == "delaunay":
        method = Delaunay(radius)
    else:
        surface = _moving_surface(job, gridding, columns, radius)
        method = SharedKriging(surface) if job.shares_solutions else surface
    # Break lines are draped at the points' spacing.
    recipe = partial(gridding.recipe, (method, job.break_lines and gridding.survey.spacing), radius)
    if job.boundary:
        method = _Clipped(method, read_boundary(job.boundary, gridding), len(job.features) + 1)
    _write(job, gridding, partial(method, _points(job, gridding, is_height), gridding.grid), recipe, outputs, is_height)
    return {**paths, "TILE_FOLDER": job.tile_folder}


@dataclass(frozen=True)
class _Clipped:
    method: GriddingMethod
    boundary: Polygons
    bands: int

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        inside = self.boundary.covers(*grid.centres(tile))
        if not inside.any():
            return np.full((self.bands, tile.rows, tile.cols), np.nan)
        return np.where(inside, self.method(points, grid, tile), np.nan)


def _points(job: GridJob, gridding: Gridding, is_height: bool) -> Neighbourhood:
    points, stage = gridding.points, gridding.stage
    if job.method == "snap":
        if job.break_lines:
            stage.warn("METHOD snap copies points into their cells, so BREAK_LINES is not used.")
        return points
    between_lines = gridding.survey.once(
        "lines",
        lambda _: line_spacing(for_trials(points, job.threads), gridding.crs.map_unit, job.threads),
        (),
        stage.still(),
    )
    if between_lines:
        stage.warn(
            f"The points lie along lines about {between_lines:.3g} {gridding.crs.length_name} apart, as contours and "
            "soundings do. A cell's nearest points then come from one line, which leaves terraces or voids. Use "
            "autodem instead."
        )
    if not job.break_lines:
        return points
    from ...methods.break_lines import with_break_lines  # with scipy.spatial, which a plain run need not wait for

    return with_break_lines(job.break_lines, points, gridding, use_heights=is_height, drape=job.method == "delaunay")


def _moving_surface(job: GridJob, gridding: Gridding, columns: Columns, radius: float) -> MovingSurface:
    variogram, points, neighbours = None, gridding.points, job.neighbour_count
    if job.method == "kriging":
        variogram = gridding.survey.once(
            ("variogram", radius, neighbours),
            lambda _: fit_variogram(for_trials(points, job.threads), radius, neighbours, job.threads),
            (Variogram,),
            gridding.stage.still(),
        )
        gridding.stage.info(
            f"Variogram: {variogram.nugget:.6g} + {variogram.sill / variogram.lag**variogram.power:.6g} "
            f"· h^{variogram.power:g} with a stretch of {variogram.stretch:.6g} down slopes, by cross-validation."
        )
    return MovingSurface(
        method=job.method,
        radius=radius,
        neighbours=job.neighbour_count,
        by_quadrant=job.selection == "quadrant",
        idw_power=job.idw_power if job.method in WEIGHTED_METHODS else None,
        formula=columns.formula,
        variogram=variogram,
        check_extrapolation=job.extrapolation_check,
        features=job.features,
        z_scale=1.0 if columns.value or not job.features else gridding.crs.up * gridding.z_scale,
    )


def _write(
    job: GridJob, gridding: Gridding, values_of: Callable[[Tile], np.ndarray], recipe: Callable[[], Recipe],
    outputs: RasterOutputs, is_height: bool,
) -> None:  # fmt: skip
    store = gridding.survey.store
    dtype = np.float32 if max(-store.lowest, store.highest) < _LARGEST_FLOAT32 else np.float64
    names = ("z" if is_height else job.attribute, *job.features)
    per_file = len(names) // len(outputs.targets)
    files = [slice(first, first + per_file) for first in range(0, len(names), per_file)]
    forms = [RasterForm(names[bands], is_height and bands.start == 0, dtype) for bands in files]

    def make(tile: Tile) -> MadeTile:
        values = values_of(tile)
        return MadeTile([values[bands] for bands in files], [np.count_nonzero(values[len(names) :] == 1)])

    overview = gridding.write(outputs, forms, make, recipe)
    (failed,) = overview.counts.tolist()
    if failed:
        gridding.stage.warn(
            f"WEIGHT could not be computed for {failed:,} cell{'s' * (failed > 1)}, left void. Weights must be finite, "
            "not negative and not all zero; IDW2 avoids dividing by a distance of 0."
        )
    remedy = {
        "snap": "A larger CELL_SIZE or another METHOD fills more.",
        **dict.fromkeys(("planes", "robust-planes", "paraboloid"), "More NEIGHBOURS or a larger RADIUS fill more."),
    }
    advice = remedy.get(job.method, "A larger RADIUS fills more.")
    gridding.report_voids(overview.void_cells[0], f"Within BOUNDARY: {advice}" if job.boundary else advice)
