"""The speed of the interpolators, of `resample` and of `sample`, beside scipy, gdalwarp and QGIS."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from osgeo import gdal, ogr
from scipy.ndimage import map_coordinates, spline_filter

from ...engine.geometry.crs import Crs
from ...engine.geometry.grid import BLOCK
from ...engine.io.raster.writer import create_geotiff
from ...engine.jobs.interpolation import INTERPOLATORS
from ...engine.jobs.resample import ResampleJob
from ...engine.rasters.surface import DemSurface, Window
from ...engine.runtime.threads import thread_count
from ...engine.tools.samplesurvey.run import CRS, SOUTH, WEST
from ...engine.tools.samplesurvey.site import SampleSite
from ...kernels.rasters.stencils import HALO
from ..bench import Bench, Row, command, race, table, through_qgis, worker
from ..inputs import made_once

DEM_SIDE = 3000
LOCATIONS = 10_000_000
LOCATIONS_PER_METHOD = 1_000_000
LATTICE_SIDE = 512
FEATURES = 1_000_000
NEW_CELL = 0.4


def run(bench: Bench) -> None:
    dem = made_once(f"dem-{DEM_SIDE}.tif", _write_dem)
    title = f"{LOCATIONS:,} scattered locations in {DEM_SIDE:,} × {DEM_SIDE:,} cells, one thread"
    table(title, ("Interpolator", "Time", "Against the bicubic kernel"), _scattered(bench, dem))
    table("Millions of heights a second, one thread", ("Method", "Scattered", "On a grid"), _methods(bench, dem))
    race("Resample and sample", _races(bench, dem))


def _write_dem(path: str) -> None:
    site, centres = SampleSite(DEM_SIDE, DEM_SIDE, seed=1), np.arange(DEM_SIDE) + 0.5
    dataset = create_geotiff(path, DEM_SIDE, DEM_SIDE, 1, gdal.GDT_Float32, 0)
    dataset.SetGeoTransform((WEST, 1, 0, SOUTH + DEM_SIDE, 0, -1))
    dataset.SetSpatialRef(Crs.from_text(CRS, "CRS").reference())
    for row in range(0, DEM_SIDE, BLOCK):
        x, y = np.meshgrid(centres, DEM_SIDE - centres[row : row + BLOCK])
        dataset.GetRasterBand(1).WriteArray(site.ground(x.ravel(), y.ravel()).reshape(x.shape), 0, row)
    dataset.FlushCache()


def _places(count: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(0, DEM_SIDE - 1, (2, count))


def _write_points(path: str) -> None:
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = dataset.CreateLayer("points", Crs.from_text(CRS, "CRS").reference(), ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    layer.StartTransaction()
    for number, (x, y) in enumerate(_places(FEATURES).T.tolist()):
        feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
        point.AddPoint_2D(WEST + x, SOUTH + y)
        feature.SetGeometry(point)
        feature.SetField(0, number)
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _surface(dem: str, method: str = "bicubic") -> DemSurface:
    return DemSurface(ResampleJob(dem=dem, method=method, output="unused.tif"))


def _scattered(bench: Bench, dem: str) -> Iterator[tuple[str, str, str]]:
    surface, places = _surface(dem), _places(LOCATIONS)
    heights, (rows, cols) = surface.dem.read(surface.dem.whole), places
    window = Window(np.pad(heights, HALO, constant_values=np.nan), -HALO, -HALO, INTERPOLATORS.index("bicubic"))
    actions = {
        "Bicubic kernel": partial(window.at, cols, rows),
        "Bicubic, block by block from the file": partial(surface.at, WEST + cols, SOUTH + rows),
    }
    if bench.peers:
        actions["scipy map_coordinates, order 3"] = partial(map_coordinates, heights, places, order=3)
        actions["The same, prefiltered beforehand"] = partial(
            map_coordinates, spline_filter(heights), places, order=3, prefilter=False
        )
    kernel = 0.0
    for name, action in actions.items():
        seconds = bench.seconds(action)
        kernel = kernel or seconds
        yield name, f"{seconds:.2f} s", f"{seconds / kernel:.1f}×"


def _methods(bench: Bench, dem: str) -> Iterator[tuple[str, str, str]]:
    """Within one block, as the algorithms call the kernels."""
    source = _surface(dem).dem
    side = min(BLOCK, DEM_SIDE)
    heights = source.read(source.whole._replace(cols=side, rows=side).grown(HALO))
    places, axis = _places(LOCATIONS_PER_METHOD) % (side - 1), np.linspace(0, side - 1, LATTICE_SIDE)

    def rates(method: int) -> tuple[float, float]:
        scattered = bench.seconds(lambda: Window(heights, -HALO, -HALO, method).at(*places))
        gridded = bench.seconds(lambda: Window(heights, -HALO, -HALO, method).lattice(axis, axis))
        return LOCATIONS_PER_METHOD / scattered / 1e6, LATTICE_SIDE**2 / gridded / 1e6

    for number, name in enumerate(INTERPOLATORS):
        scattered, gridded = rates(number)
        yield f"`{name}`", f"{scattered:.1f}", f"{gridded:.1f}"
    for order in (3, 5) if bench.peers else ():
        seconds = bench.seconds(partial(map_coordinates, np.nan_to_num(heights), places, order=order))
        yield f"scipy map_coordinates, order {order}", f"{LOCATIONS_PER_METHOD / seconds / 1e6:.1f}", ""


def _races(bench: Bench, dem: str) -> Iterator[Row]:
    for threads in sorted({1, thread_count(0)}):
        options = ("TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=3", f"NUM_THREADS={threads}")
        warp = (
            f"gdalwarp -q -overwrite -r cubic -tr {NEW_CELL} {NEW_CELL} -ot Float32 -dstnodata -9999 "
            f"{'-multi' * (threads > 1)} -wo NUM_THREADS={threads} -co {' -co '.join(options)} {dem} warped.tif"
        )
        ours = worker(ResampleJob(dem=dem, cell_size=NEW_CELL, threads=threads, output="resampled.tif"))
        name = f"Resample to {NEW_CELL} m, threads: {threads}"
        yield bench.row(name, ours, "gdalwarp -r cubic", command(*warp.split()))

    points = made_once(f"points-{FEATURES}-{DEM_SIDE}.gpkg", _write_points)
    for output in ("sampled.gpkg", "memory:"):
        sample = through_qgis("demsmith:sample", DEM=dem, LOCATIONS=points, OUTPUT=output)
        native = through_qgis("native:rastersampling", RASTERCOPY=dem, INPUT=points, OUTPUT=output)
        yield bench.row(f"Sample {FEATURES:,} features to {output}", sample, "QGIS raster sampling", native)
