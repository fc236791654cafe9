"""`contours` beside gdal_contour, and `tin` beside pydelatin, on four real DEMs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy.ndimage import map_coordinates

from ...engine import api
from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.contours import ContoursJob
from ...engine.jobs.tin import TinJob
from .. import inputs, peers
from ..bench import Bench, Cost, call, command, python_peer, table, worker

_SURVEYS = {"points/bcts_1.laz": 0.5, "labelled/nl_delft_w.laz": 0.25}
_DEMS = {"dems/dtm_slovenia_1m.tif": 1.0, "dems/dtm_nz_1m.tif": 2.0}
_SCRAP_METRES, _MAX_ERROR, _PLACES_ON_A_SEGMENT = 5, 0.1, 40


def run(bench: Bench) -> None:
    if not bench.real_data:
        return
    intervals = {_dem_of(bench.real_data / name): interval for name, interval in _SURVEYS.items()}
    intervals.update({str(bench.real_data / name): interval for name, interval in _DEMS.items()})
    header = "DEM", "Interval", "Vertices", "GDAL's", "Scraps", "GDAL's", "Furthest", "Cross", "Cold", "Warm", "GDAL's"
    table("Contours", header, _contour_rows(bench, intervals))
    header_of_tins = "DEM", "Vertices", "pydelatin's", "Error", "Cold", "pydelatin's", "Warm", "pydelatin's"
    table(f"TINs within {_MAX_ERROR} m", header_of_tins, (_tin_row(bench, dem) for dem in intervals))


def _dem_of(survey: Path) -> str:
    return inputs.made_once(f"{survey.stem}.tif", lambda path: api.run(AutoDemJob(input=(str(survey),), output=path)))


def _lines(path: str) -> list[np.ndarray]:
    source = ogr.Open(path)
    return [np.array(feature.GetGeometryRef().GetPoints()) for feature in source.GetLayer(0)]


def _scraps(lines: list[np.ndarray]) -> int:
    return sum(np.hypot(*np.diff(line[:, :2], axis=0).T).sum() < _SCRAP_METRES for line in lines)


def _any_cross(path: str) -> bool:
    source, together = ogr.Open(path), ogr.Geometry(ogr.wkbMultiLineString)
    for feature in source.GetLayer(0):
        together.AddGeometry(feature.GetGeometryRef())
    return not together.IsSimple()


def _furthest(lines: list[np.ndarray], dem: str) -> float:
    """The largest difference between a line's height and the DEM, which scipy reads bilinearly."""
    raster = gdal.Open(dem)
    heights, (west, width, _, north, _, height) = raster.ReadAsArray().astype(float), raster.GetGeoTransform()
    heights[heights == raster.GetRasterBand(1).GetNoDataValue()] = np.nan
    along = np.linspace(0, 1, _PLACES_ON_A_SEGMENT)[:, None, None]
    x, y, z = np.concatenate([(line[:-1] * (1 - along) + line[1:] * along).reshape(-1, 3) for line in lines]).T
    found = map_coordinates(heights, [(y - north) / height - 0.5, (x - west) / width - 0.5], order=1, mode="nearest")
    return float(np.nanmax(np.abs(found - z)))


def _gdal_contour(dem: str, interval: float) -> Cost:
    Path("gdal.gpkg").unlink(missing_ok=True)
    return command("gdal_contour", "-q", "-3d", "-a", "elevation", "-i", interval, dem, "gdal.gpkg")()


def _contour_rows(bench: Bench, intervals: dict[str, float]) -> Iterator[tuple[object, ...]]:
    for dem, interval in intervals.items():
        job = ContoursJob(dem=dem, interval=interval, output="contours.gpkg")
        api.run(job)
        costs = bench.in_turn(worker(job), call(partial(api.run, job)), partial(_gdal_contour, dem, interval))
        ours, theirs = _lines("contours.gpkg"), _lines("gdal.gpkg")
        counts = sum(map(len, ours)), sum(map(len, theirs)), _scraps(ours), _scraps(theirs)
        furthest = f"{_furthest(ours, dem) / interval:.3f}"
        yield Path(dem).stem, interval, *(f"{n:,}" for n in counts), furthest, _any_cross("contours.gpkg"), *costs


def _tin_row(bench: Bench, dem: str) -> tuple[object, ...]:
    job, peer = TinJob(dem=dem, max_error=_MAX_ERROR, output="tin.xml"), partial(peers.delatin, dem, str(_MAX_ERROR))
    results, their_vertices = api.run(job), peer()
    costs = bench.in_turn(worker(job), python_peer("delatin", dem, _MAX_ERROR), call(partial(api.run, job)), call(peer))
    return Path(dem).stem, f"{results['VERTEX_COUNT']:,}", f"{their_vertices:,}", f"{results['ERROR']:.4f}", *costs
