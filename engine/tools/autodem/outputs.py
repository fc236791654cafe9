"""The files that `autodem` writes, but for its report."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...geometry.grid import Tile
from ...geometry.polygons import Polygon
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.vector.writer import VectorTarget
from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.review.doubt_outputs import claim_doubts, write_doubts
from ...methods.review.doubts import Doubt
from ...methods.water.levels import WaterBody
from ...runtime.staging import Staging
from .report import ORIGIN_COLOURS, ORIGIN_NAMES, Overview
from .terrain import TerrainTile

_OUTLINE_FIELDS = {"kind": str, "level": float, "level_min": float, "level_max": float, "area": float, "basis": str}


@dataclass(frozen=True)
class Outputs:
    dem: RasterTarget
    uncertainty: RasterTarget | None
    origin: RasterTarget | None
    outlines: VectorTarget | None
    doubts: VectorTarget | None
    report: str | None

    @classmethod
    def claim(cls, job: AutoDemJob, staging: Staging) -> Outputs:
        return cls(
            RasterTarget.claim(staging, job.output, "OUTPUT"),
            RasterTarget.claim(staging, job.uncertainty, "UNCERTAINTY") if job.uncertainty else None,
            RasterTarget.claim(staging, job.origin, "ORIGIN") if job.origin else None,
            VectorTarget.claim(staging, job.water_outlines, "WATER_OUTLINES") if job.water_outlines else None,
            claim_doubts(job, staging),
            staging.path_for(job.report, "REPORT") if job.report else None,
        )

    def write_rasters(self, gridding: Gridding, tiles: Iterable[tuple[Tile, TerrainTile]]) -> Overview:
        overview, place = Overview(gridding.grid), (gridding.grid, gridding.crs, gridding.job.threads)
        with contextlib.ExitStack() as files:
            dem = files.enter_context(RasterWriter(self.dem, *place))
            deviations = origins = None
            if self.uncertainty:
                deviations = files.enter_context(RasterWriter(self.uncertainty, *place, bands=["standard deviation"]))
            if self.origin:
                origins = files.enter_context(
                    RasterWriter(self.origin, *place, bands=["origin"], heights=False, dtype=np.uint8, no_data=0)
                )
                palette = gdal.ColorTable()
                for number, colour in enumerate(ORIGIN_COLOURS, 1):
                    palette.SetColorEntry(number, (*colour, 255))
                origins.dataset.GetRasterBand(1).SetRasterColorTable(palette)
                origins.dataset.GetRasterBand(1).SetCategoryNames(["", *ORIGIN_NAMES])
            for tile, made in tiles:
                dem.write(tile, made.heights)
                overview.add(tile, made)
                if deviations:
                    deviations.write(tile, made.deviations)
                if origins:
                    origins.write(tile, made.origins)
        return overview

    def write_outlines(self, gridding: Gridding, bodies: Iterable[WaterBody]) -> None:
        if self.outlines:
            shown = (body for body in bodies if body.polygon.bounds.meets(gridding.grid.bounds()))
            self.outlines.write(gridding.crs, _OUTLINE_FIELDS, map(_feature, shown))

    def write_doubts(self, gridding: Gridding, doubts: Sequence[Doubt] | None) -> None:
        if self.doubts:
            write_doubts(self.doubts, doubts or (), gridding.crs)


def _feature(body: WaterBody) -> tuple[Polygon, tuple[object, ...]]:
    rings = tuple(np.column_stack([ring[:, :2], body.levels_at(ring[:, 0], ring[:, 1])]) for ring in body.polygon.rings)
    levels = np.quantile(np.concatenate(rings)[:, 2], (0.5, 0, 1)).tolist()
    return Polygon(rings), (body.kind, *levels, body.polygon.area, body.basis)
