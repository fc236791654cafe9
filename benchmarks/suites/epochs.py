"""`coregister` beside xdem on two real DEMs, and the tools for two epochs on DEMs of 100 M cells."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.ndimage import map_coordinates

from ...engine import api
from ...engine.jobs.base import Job
from ...engine.jobs.contours import ContoursJob
from ...engine.jobs.coregister import CoregisterJob
from ...engine.jobs.validate import ValidateJob
from ...engine.methods.change.scatter import NORMAL_MAD
from .. import inputs
from ..bench import ROOT, Bench, call, command, table, worker

_XDEM, _SIDE = "xdem==0.2.3", 10_000
_SHIFT = np.array([2.4, -1.3, 0.3])


def run(bench: Bench) -> None:
    if bench.real_data:
        table(
            "The gully",
            ("Method", "NMAD", "Mean absolute difference", "Time"),
            _gully_rows(bench, bench.real_data),
        )
        table("100 M cells in 1,000 MB", ("Job", "Time", "Memory"), _large_rows(bench, bench.real_data))


def _xdem_python() -> str:
    """It needs a newer numpy than the system's, and so an environment of its own."""

    def install(folder: str) -> None:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(["env", "-u", "PYTHONPATH", f"{folder}/bin/pip", "install", "--quiet", _XDEM], check=True)

    return f"{inputs.made_once('xdem-environment', install)}/bin/python"


def _misfit(path: str, reference: str) -> tuple[str, str]:
    """At all cells of the reference, with the moved DEM read bilinearly by scipy."""
    moved, fixed = gdal.Open(path), gdal.Open(reference)
    heights, own, theirs = moved.ReadAsArray().astype(float), moved.GetGeoTransform(), fixed.GetGeoTransform()
    heights[heights == moved.GetRasterBand(1).GetNoDataValue()] = np.nan
    rows, cols = np.indices((fixed.RasterYSize, fixed.RasterXSize)) + 0.5
    places = (
        (theirs[3] + rows * theirs[5] - own[3]) / own[5] - 0.5,
        (theirs[0] + cols * theirs[1] - own[0]) / own[1] - 0.5,
    )
    differences = map_coordinates(heights, places, order=1, cval=np.nan) - fixed.ReadAsArray()
    nmad = NORMAL_MAD * np.nanmedian(np.abs(differences - np.nanmedian(differences)))
    return f"{nmad:.3f} m", f"{np.nanmean(np.abs(differences)):.3f} m"


def _gully_rows(bench: Bench, data: Path) -> Iterator[tuple[object, ...]]:
    later, earlier = (str(data / "epochs" / "gully" / f"gully_{year}.tif") for year in (2016, 2004))
    job = CoregisterJob(dem=later, reference=earlier, output="auto.tif")
    measures = {
        ("`coregister`", "auto.tif"): worker(job),
        ("`coregister`, warm", "auto.tif"): call(partial(api.run, job)),
        ("`coregister`, `MODEL=shift`", "shift.tif"): worker(replace(job, model="shift", output="shift.tif")),
    }
    if bench.peers:
        peer = _xdem_python(), ROOT / "benchmarks" / "peers.py", "nuth_and_kaab", later, earlier
        measures["xdem's Nuth and Kääb", "xdem.tif"] = command("env", "-u", "PYTHONPATH", *peer)
    api.run(job)
    yield "As given", *_misfit(later, earlier), ""
    for (name, path), cost in zip(measures, bench.in_turn(*measures.values())):
        yield name, *_misfit(path, earlier), cost


def _mirrored(small: Path, shift: np.ndarray, path: str) -> None:
    """With 3 cm of noise."""
    source, noise = gdal.Open(str(small)), np.random.default_rng(int(shift.any()))
    heights, (west, width, _, north, _, height) = source.ReadAsArray(), source.GetGeoTransform()
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=3"]
    large = gdal.GetDriverByName("GTiff").Create(path, _SIDE, _SIDE, 1, gdal.GDT_Float32, options)
    large.SetGeoTransform((west + shift[0], width, 0, north + shift[1], 0, height))
    large.SetProjection(source.GetProjection())
    rows, cols = (np.pad(np.arange(size), (0, _SIDE - size), "reflect") for size in heights.shape)
    for row in range(0, _SIDE, 256):
        band = heights[rows[row : row + 256]][:, cols]
        large.GetRasterBand(1).WriteArray(band + shift[2] + noise.normal(0, 0.03, band.shape), 0, row)


def _large_rows(bench: Bench, data: Path) -> Iterator[tuple[object, ...]]:
    small = data / "dems" / "dtm_slovenia_1m.tif"
    earlier = inputs.made_once("epoch-1.tif", partial(_mirrored, small, np.zeros(3)))
    later = inputs.made_once("epoch-2.tif", partial(_mirrored, small, _SHIFT))
    moving = CoregisterJob(dem=later, reference=earlier, memory_mb=1000, output="moved.tif")
    jobs: dict[str, Job] = {
        "`coregister`, which finds a shift": moving,
        "`coregister`, `MODEL=rigid`, with a report": replace(
            moving, model="rigid", output="rigid.tif", report="r.html"
        ),
        "`validate` with `CHANGES`": ValidateJob(
            dem="moved.tif", reference=earlier, changes="changes.tif", memory_mb=1000
        ),
        "`contours` every 2 m": ContoursJob(dem=earlier, interval=2, memory_mb=1000, output="contours.gpkg"),
    }
    for name, job in jobs.items():
        cost = worker(job)()
        yield name, f"{cost.seconds:.1f} s", f"{cost.megabytes:,.0f} MB"
