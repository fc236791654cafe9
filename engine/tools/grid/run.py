"""The methods of OPALS Grid: points to a DEM and its feature rasters."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...expression.names import plain
from ...geometry.grid import Grid, Tile
from ...geometry.polygons import Polygons
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.grid import WEIGHTED_METHODS, GridJob
from ...methods.boundary import read_boundary
from ...methods.gaps.lines import line_spacing
from ...methods.gridding import Gridding
from ...methods.moving_surface import MovingSurface
from ...methods.shared_kriging import SharedKriging
from ...methods.tin import Delaunay
from ...methods.variogram import fit_variogram
from ...points.reading import Columns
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
    targets = [RasterTarget.claim(staging, path, name) for name, path in paths.items()]
    weighted = job.method in WEIGHTED_METHODS
    if job.weight and not weighted:
        stage.warn(f"METHOD {job.method} takes no weights, so WEIGHT is not used.")
    formula = job.weight_formula() if weighted else None
    is_height = plain(job.attribute) == "z"
    columns = Columns(None if is_height else job.attribute, formula, numbered=job.method == "snap")
    gridding = Gridding.prepare(job, staging, stage, columns, job.cell_size_y)

    method: GriddingMethod
    if job.method == "snap":
        method = Snap(job.features)
    elif job.method == "delaunay":
        method = Delaunay(gridding.radius(job.radius))
    else:
        surface = _moving_surface(job, gridding, columns)
        method = SharedKriging(surface) if job.shares_solutions else surface
    if job.boundary:
        method = _Clipped(method, read_boundary(job.boundary, gridding), len(job.features) + 1)
    _write(job, gridding, method, _points(job, gridding, is_height), targets, is_height)
    return paths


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
    if between_lines := line_spacing(points, gridding.crs.map_unit, job.threads):
        stage.warn(
            f"The points lie along lines about {between_lines:.3g} apart, as contours and soundings do. A cell's "
            "nearest points then come from one line, which leaves terraces or voids. Use autodem instead."
        )
    if not job.break_lines:
        return points
    from ...methods.break_lines import with_break_lines  # with scipy.spatial, which a plain run need not wait for

    return with_break_lines(job.break_lines, points, gridding, use_heights=is_height, drape=job.method == "delaunay")


def _moving_surface(job: GridJob, gridding: Gridding, columns: Columns) -> MovingSurface:
    radius, variogram = gridding.radius(job.radius, job.neighbour_count), None
    if job.method == "kriging":
        variogram = fit_variogram(gridding.points, radius, job.neighbour_count, job.threads)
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
    job: GridJob,
    gridding: Gridding,
    method: GriddingMethod,
    points: Neighbourhood,
    targets: list[RasterTarget],
    is_height: bool,
) -> None:
    store = gridding.survey.store
    dtype = np.float32 if max(-store.lowest, store.highest) < _LARGEST_FLOAT32 else np.float64
    names = ["z" if is_height else job.attribute, *job.features]
    per_file = len(names) // len(targets)
    failed = 0
    with contextlib.ExitStack() as files:
        writers = {
            first: files.enter_context(
                RasterWriter(
                    target, gridding.grid, gridding.crs, job.threads,
                    bands=names[first : first + per_file], heights=is_height and first == 0, dtype=dtype,
                )
            )
            for first, target in zip(range(0, len(names), per_file), targets)
        }  # fmt: skip
        for tile, bands in gridding.tiles(method, points):
            for first, writer in writers.items():
                writer.write(tile, bands[first : first + per_file])
            failed += np.count_nonzero(bands[len(names) :] == 1)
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
    gridding.report_voids(writers[0].void_cells, f"Within BOUNDARY: {advice}" if job.boundary else advice)
