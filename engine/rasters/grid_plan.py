"""From `CELL_SIZE`, `ALIGN`, `EXTENT` and `TEMPLATE` to the grid of an output."""

from __future__ import annotations

import math

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..geometry.grid import Grid, Lattice
from ..geometry.rounding import round_size
from ..geometry.units import same_unit
from ..io.raster.reader import crs_of_raster, grid_of_raster, open_raster
from ..jobs.grid_output import GridOutput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

# A grid is absurd if it passes both of these: big surveys may have big grids.
MAX_CELLS, MAX_CELLS_PER_POINT = 1_000_000_000, 100
MAX_SIDE = 10_000_000


class GridPlan:
    """Made before the data are read, so that a bad template or extent is reported at once."""

    def __init__(self, job: GridOutput, crs: Crs, stage: Stage) -> None:
        self._job, self._stage = job, stage
        self.crs = crs
        self._template: Grid | None = None
        self.region: Box | None = None
        if job.template:
            self._use_template(job.template)
        elif job.extent:
            stated = Crs.from_text(job.extent_crs, "EXTENT") if job.extent_crs else crs
            self.region = Box(*map(float, crs.bounds_from(job.extent, stated, "EXTENT")))

    def _use_template(self, path: str) -> None:
        dataset = open_raster(path, "TEMPLATE")
        self._template, crs = grid_of_raster(dataset, "TEMPLATE"), crs_of_raster(dataset)
        self.region = self._template.bounds()
        if not self.crs.same_map(crs):
            raise DemsmithError(
                f"TEMPLATE {path} is in {crs.name}, but the data are in {self.crs.name}. "
                "Reproject one of them, or use EXTENT and CELL_SIZE."
            )
        if crs and not self.crs:
            # A template is there for its cells: its depths, or its own unit of height, say nothing of the data's.
            fits = crs.has_plain_heights and same_unit(self.crs.stated_z_unit or crs.z_unit, crs.z_unit)
            self.crs = Crs(crs.wkt, self.crs.stated_z_unit) if fits else crs.with_heights_of(self.crs)
            heights = "" if fits else f", with {self.crs.z_in_words}"
            self._stage.info(f"The output takes the CRS of TEMPLATE, {self.crs.name}{heights}.")
            if not (fits or self.crs.stated_z_unit):
                self._stage.warn(
                    f"TEMPLATE {path} has {crs.z_in_words}. The data do not say, and are taken to have "
                    f"{self.crs.z_in_words}. If that is wrong, give them a CRS with a vertical part."
                )
        if self._job.cell_size or self._job.extent:
            self._stage.warn("TEMPLATE sets the grid, so CELL_SIZE and EXTENT are not used.")

    def grid(
        self, data: Box, spacing: float, count: int, cell_size_y: float | None = None, lattice: Lattice | None = None
    ) -> Grid:
        """The grid for `count` values that lie `spacing` apart within `data`, perhaps on the centres of a lattice."""
        job, bounds = self._job, self.region or data
        if self._template:
            grid = self._template
        elif lattice and not (job.cell_size or cell_size_y):
            _refuse_absurd(bounds, lattice.width, lattice.height, spacing, count)
            grid = lattice.covering(bounds)
        else:
            size = job.cell_size or round_size(spacing)
            _refuse_absurd(bounds, size, cell_size_y or size, spacing, count)
            grid = Grid.covering(bounds, size, cell_size_y or size, job.align)
        if not grid.bounds().meets(data):
            raise DemsmithError(
                f"{'TEMPLATE' if job.template else 'EXTENT'} ({in_words(bounds)}) lies outside the data "
                f"({in_words(data)}). Check its coordinates and its CRS."
            )
        if lattice and not lattice.is_that_of(grid):
            self._stage.info("The points lie on a lattice. To make each point a cell, clear CELL_SIZE and TEMPLATE.")
        chosen = "" if job.cell_size or job.template else ", chosen to suit the data"
        self._stage.info(
            f"Grid: {grid.cols:,} × {grid.rows:,} cells of {abs(grid.x.step):g} × {abs(grid.y.step):g} "
            f"{self.crs.length_name}{chosen}."
        )
        return grid


def in_words(box: Box) -> str:
    return f"x {box.west:.10g} to {box.east:.10g}, y {box.south:.10g} to {box.north:.10g}"


def _refuse_absurd(bounds: Box, cell_x: float, cell_y: float, spacing: float, count: int) -> None:
    cols, rows = max(bounds.width / cell_x, 1), max(bounds.height / cell_y, 1)
    limit = max(MAX_CELLS, MAX_CELLS_PER_POINT * count)
    too_fine = min(cell_x, cell_y) < 1e-12 * max(map(abs, bounds))
    if cols * rows <= limit and max(cols, rows) <= MAX_SIDE and not too_fine:
        return
    fitting = max(math.sqrt(bounds.width * bounds.height / limit), max(bounds.width, bounds.height) / MAX_SIDE)
    advice = f"Try CELL_SIZE={max(round_size(spacing), round_size(1.01 * fitting + 1e-300, at_least=True)):g}"
    if fitting > spacing:
        advice += (
            f", or set EXTENT to a smaller area. This one is mostly empty ({in_words(bounds)}): look for stray points"
        )
    size = f"{cols:,.0f} × {rows:,.0f}" if max(cols, rows) < 1e15 else f"{cols:.3g} × {rows:.3g}"
    raise DemsmithError(
        f"CELL_SIZE {cell_x:g} would make a grid of {size} cells ({4e-9 * cols * rows:.4g} GB), "
        f"from {count:,} values about {spacing:.3g} apart. {advice}."
    )
