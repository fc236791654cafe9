"""`compress` and `decompress` on 16 M cells, beside JPEG XL."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...engine.geometry.grid import Tile, split
from ...engine.jobs.compress import CompressJob
from ...engine.jobs.decompress import DecompressJob
from ...engine.tools.samplesurvey.site import SampleSite
from ..bench import ROOT, Bench, Row, command, race, worker
from ..inputs import made_once

SIDE, LARGE_SIDE = 4000, 8000


def _dem(side: int, kind: str) -> str:
    """The sample site in cells of 1 m with 3 cm of noise: UInt16 in centimetres, or Float32 in metres."""

    def make(path: str) -> None:
        site, random = SampleSite(side, side, seed=1), np.random.default_rng(1)
        code = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(kind).type)
        dataset = gdal.GetDriverByName("GTiff").Create(path, side, side, 1, code, ["TILED=YES"])
        dataset.SetGeoTransform((0, 1, 0, side, 0, -1))
        for tile in split(Tile(0, 0, side, side), 512):
            y, x = np.mgrid[tile.slices].reshape(2, -1) + 0.5
            heights = (site.ground(x, y) + random.normal(0, 0.03, len(x))).reshape(tile.rows, tile.cols)
            cells = heights if kind == "float32" else np.rint((heights - 190) * 100)
            dataset.GetRasterBand(1).WriteArray(cells.astype(kind), tile.col, tile.row)

    return made_once(f"dem-{side}-{kind}.tif", make)


def run(bench: Bench) -> None:
    race("Compression", _races(bench))


def _mirrored(source: Path) -> str:
    """A real DEM, reflected again and again until it is large enough."""

    def make(path: str) -> None:
        cells = gdal.Open(str(source)).ReadAsArray()
        cells = np.pad(cells, [(0, SIDE - size) for size in cells.shape], "symmetric")
        gdal.Translate(path, gdal_array.OpenArray(cells), outputBounds=(0, SIDE, SIDE, 0))

    return made_once(f"mirrored-{source.name}", make)


def _dems(bench: Bench) -> Iterator[tuple[str, str, int]]:
    if bench.real_data:
        yield _mirrored(bench.real_data / "dems" / "jacksboro.tif"), "jacksboro, mirrored to 16 M cells", SIDE
    for side, kind in ((SIDE, "uint16"), (SIDE, "float32"), (LARGE_SIDE, "float32")):
        yield _dem(side, kind), f"{side**2 / 1e6:g} M {kind} cells", side


def _races(bench: Bench) -> Iterator[Row]:
    jpeg_xl = partial(command, sys.executable, ROOT / "benchmarks" / "jpeg_xl.py")
    for dem, cells, side in _dems(bench):
        encode, decode = (jpeg_xl(dem, "dem.jxl"), jpeg_xl("dem.jxl", "decoded.tif")) if side == SIDE else (None, None)
        job = CompressJob(dem=dem, verify=False, output="dem.demz")
        yield bench.row(f"Compress {cells}, `VERIFY` off", worker(job), "JPEG XL effort 9, encoding", encode)
        yield bench.row("The same, verified", worker(replace(job, verify=True)))
        back = worker(DecompressJob(input="dem.demz", output="restored.tif"))
        yield bench.row("Decompress it", back, "JPEG XL, decoding", decode)
