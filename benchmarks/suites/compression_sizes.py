"""The size of .demz files of real DEMs, beside gzip, GeoTIFF and JPEG XL."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from ...engine import api
from ...engine.io.raster.reader import Dem
from ...engine.jobs.compress import CompressJob
from ...engine.jobs.grid import GridJob
from ...engine.jobs.idw import IdwJob
from ...engine.tools.compress.other_formats import geotiff_settings, geotiff_size, gzip_size, lerc_settings
from .. import jpeg_xl
from ..bench import Bench, table

SURVEYS = {"Topography": 1.0, "bcts_1": 0.5, "autzen_trim": 2.0}
MAX_ERROR = 0.01


def _dems(data: Path) -> Iterator[tuple[str, str]]:
    for path in sorted((data / "dems").glob("*.tif")):
        yield path.stem, str(path)
    for survey, cell in SURVEYS.items():
        points = (str(data / "points" / f"{survey}.laz"),)
        api.run(IdwJob(input=points, cell_size=cell, output="gridded.tif"))
        yield f"{survey}, idw", "gridded.tif"
        for method in ("planes", "delaunay"):
            api.run(GridJob(input=points, cell_size=cell, method=method, output="gridded.tif"))
            yield f"{survey}, {method}", "gridded.tif"


def _ours(path: str, max_error: float = 0.0) -> int:
    api.run(CompressJob(dem=path, max_error=max_error, output="dem.demz"))
    return os.path.getsize("dem.demz")


def run(bench: Bench) -> None:
    if bench.real_data is None:
        print("\nSet DEMSMITH_TEST_DATA to the folder of real data for the sizes of compressed DEMs.")
        return
    exact, bounded = [], []
    for name, path in _dems(bench.real_data):
        dem = Dem(path)
        cells, no_data = dem.stored(dem.whole)[0], dem.band.GetNoDataValue()
        geotiff = min(filter(None, (geotiff_size(cells, no_data, *o) for o in geotiff_settings(cells.dtype).values())))
        jxl, ours = len(jpeg_xl.encoded(cells)) if bench.peers else None, _ours(path)
        sizes = [f"{8 * size / cells.size:.2f}" if size else "" for size in (gzip_size(cells), geotiff, jxl, ours)]
        exact.append([name, cells.dtype, *sizes, _saving(ours, geotiff), _saving(ours, jxl)])
        if cells.dtype.kind == "f" and (lerc := geotiff_size(cells, no_data, *lerc_settings(MAX_ERROR))):
            ours = _ours(path, MAX_ERROR)
            bounded.append([name, f"{8 * lerc / cells.size:.2f}", f"{8 * ours / cells.size:.2f}", _saving(ours, lerc)])
    formats = "gzip -9", "Best GeoTIFF", "JPEG XL effort 9", ".demz"
    table("Lossless, in bits a cell", ("DEM", "Type", *formats, "Saved on GeoTIFF", "Saved on JPEG XL"), exact)
    table(f"Within {MAX_ERROR:g}, in bits a cell", ("DEM", "LERC_ZSTD", ".demz", "Saved"), bounded)


def _saving(ours: int, theirs: int | None) -> str:
    return f"{100 * (1 - ours / theirs):.1f} %" if theirs else ""
