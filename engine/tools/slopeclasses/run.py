"""Slope classes as a raster, and as extra dimensions of the points."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal

from ...geometry.grid import BLOCK
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.source import Chunk, Source
from ...jobs.slopeclasses import SlopeClassesJob
from ...methods.gridding import Gridding
from ...methods.idw import dem_of_points
from ...points.rewrite import layout_for, rewrite
from ...points.sources import Sources, open_sources
from ...rasters.lookup import in_crs, values_at
from ...rasters.slopes import SlopeMap
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


def run(job: SlopeClassesJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    class_target = RasterTarget.claim(staging, job.output, "OUTPUT")
    slope_target = RasterTarget.claim(staging, job.slope, "SLOPE") if job.slope else None
    points_path = staging.path_for(job.output_points, "OUTPUT_POINTS") if job.output_points else None
    steps = stage.steps(dem=0 if job.dem else 5, slopes=2, classes=1, points=2)
    if job.dem:
        dem, sources = Dem(job.dem, stage=stage), open_sources(job, staging, stage) if points_path else None
        if job.cell_size or job.extent or job.template:
            stage.warn("The outputs have the grid of DEM, so CELL_SIZE, EXTENT and TEMPLATE are not used.")
    else:
        gridding = Gridding.prepare(job, staging, steps["dem"])
        sources = gridding.sources
        dem = dem_of_points(gridding.survey, gridding.grid, staging, job.threads, gridding.stage)
    slopes = SlopeMap.of(dem, job, RasterTarget.scratch(staging, "slope"), steps["slopes"])
    _write_classes(slopes, class_target, job.threads, steps["classes"])
    if slope_target:
        raster = slopes.raster
        with RasterWriter(slope_target, raster.grid, raster.crs, job.threads, bands=["slope"], heights=False) as writer:
            for tile in raster.grid.tiles(BLOCK):
                writer.write(tile, raster.read(tile))
                steps["classes"].reach(1)
    if points_path and sources:
        _write_points(slopes, sources, points_path, staging, job.threads, steps["points"])
    stage.info(f"For this range of slope, the suggested β is {slopes.suggested_beta:g}.")
    return {
        "OUTPUT": job.output,
        "SLOPE": job.slope,
        "OUTPUT_POINTS": job.output_points,
        "CLASS_BREAKS": ",".join(f"{limit:g}" for limit in slopes.breaks),
        "SUGGESTED_BETA": slopes.suggested_beta,
    }


def _write_classes(slopes: SlopeMap, target: RasterTarget, threads: int, stage: Stage) -> None:
    """The colours and ranges go into the file, so that it looks right in any program."""
    grid, palette = slopes.raster.grid, gdal.ColorTable()
    for number, colour in enumerate(slopes.colours, 1):
        palette.SetColorEntry(number, (*colour, 255))
    with RasterWriter(
        target, grid, slopes.raster.crs, threads, bands=["slope class"], heights=False, dtype=np.uint8, no_data=0
    ) as writer:
        writer.dataset.GetRasterBand(1).SetRasterColorTable(palette)
        writer.dataset.GetRasterBand(1).SetCategoryNames(["", *slopes.labels])
        for done, tile in enumerate(grid.tiles(BLOCK), 1):
            writer.write(tile, slopes.classes_of(slopes.raster.read(tile)))
            stage.reach(done / grid.tile_count(BLOCK))


def _write_points(slopes: SlopeMap, sources: Sources, path: str, staging: Staging, threads: int, stage: Stage) -> None:
    raster = in_crs(slopes.raster, sources.crs, staging, stage)
    layout = layout_for(sources, stage).with_extras(
        {"slope": ("<f4", "Ground slope in degrees"), "slope_class": ("u1", "1 is flattest, 0 unknown")}
    )

    def records_of(_number: int, source: Source, chunk: Chunk) -> np.ndarray:
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        degrees = values_at(raster, chunk.attribute("x"), chunk.attribute("y")).astype(np.float32).astype(float)
        layout.put(records, "slope", degrees)
        layout.put(records, "slope_class", slopes.classes_of(degrees))
        return records

    rewrite(sources, layout, path, records_of, threads, stage)
