"""Accuracy on real surveys: a random tenth of the ground points is withheld, and the DEM is read at them."""

from __future__ import annotations

import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import laspy
import numpy as np
from osgeo import gdal
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import map_coordinates

from .. import run
from ..engine.geometry.grid import Grid
from ..kernels.search.buckets import Box

# File in points/, and cell size.
DATA_SETS = {
    "Topography.laz": 1.0,
    "bcts_1.laz": 0.5,
    "samp11.txt": 0.5,
    "samp53.txt": 1.0,
    "samp61.txt": 1.0,
    "autzen_trim.laz": 2.0,
}


class Split(NamedTuple):
    """`path` is a LAS file of the `kept` points."""

    path: str
    kept: np.ndarray
    withheld: np.ndarray
    grid: Grid


Method = Callable[[Split], np.ndarray]


def ground_points(path: Path) -> np.ndarray:
    if path.suffix == ".txt":
        table = np.loadtxt(path)
        return table[table[:, 3] == 0, :3]
    cloud = laspy.read(path)
    return np.array(cloud.xyz[np.asarray(cloud.classification) == 2])


def write_ground(path: str, points: np.ndarray) -> str:
    header = laspy.LasHeader(version="1.2", point_format=0)
    header.scales, header.offsets = np.full(3, 0.00025), np.floor(points.min(axis=0))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.classification[:] = 2
    cloud.write(path)
    return path


def split(data: Path, name: str, seed: int = 0) -> Split:
    points, cell = ground_points(data / "points" / name), DATA_SETS[name]
    withhold = np.random.default_rng(seed).random(len(points)) < 0.1
    kept = points[~withhold]
    grid = Grid.covering(Box(*kept.min(axis=0)[:2], *kept.max(axis=0)[:2]), cell, cell)
    return Split(write_ground("kept.las", kept), kept, points[withhold], grid)


def read_heights(path: str) -> np.ndarray:
    dataset = gdal.Open(path)
    heights = dataset.GetRasterBand(1).ReadAsArray().astype(float)
    return np.where(heights == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, heights)


def ours(job_type: Any, **fields: Any) -> Method:
    def method(data: Split) -> np.ndarray:
        run(job_type(input=data.path, cell_size=data.grid.cell_size, crs="EPSG:32632", output="holdout.tif", **fields))
        return read_heights("holdout.tif")

    return method


def scipy_tin(data: Split) -> np.ndarray:
    x, y = np.meshgrid(*data.grid.centres(data.grid.whole))
    origin = data.kept[0, :2]
    return np.array(LinearNDInterpolator(data.kept[:, :2] - origin, data.kept[:, 2])(x - origin[0], y - origin[1]))


def gmt_surface(data: Split) -> np.ndarray:
    xs, ys = data.grid.centres(data.grid.whole)
    lattice = [f"-R{xs[0]}/{xs[-1]}/{ys[-1]}/{ys[0]}", f"-I{data.grid.cell_size}", "-bi3d", "-Vq"]
    means = subprocess.check_output(["gmt", "blockmean", *lattice, "-bo3d"], input=data.kept.tobytes())
    subprocess.run(["gmt", "surface", *lattice, "-T0.35", "-Gsurface.nc"], input=means, check=True)
    return read_heights("surface.nc")


def errors_at_withheld(data: Split, heights: np.ndarray) -> np.ndarray:
    """Read bilinearly; NaN where the DEM has no value."""
    west, width, _, north, _, height = data.grid.transform
    x, y, z = data.withheld.T
    return np.array(
        map_coordinates(heights, [(y - north) / height - 0.5, (x - west) / width - 0.5], order=1, cval=np.nan) - z
    )


def rmse_by_method(data: Split, methods: Mapping[str, Method]) -> dict[str, float]:
    """Over the withheld points at which every method has a value."""
    errors = np.array([errors_at_withheld(data, method(data)) for method in methods.values()])
    common = errors[:, np.isfinite(errors).all(axis=0)]
    return dict(zip(methods, np.sqrt((common**2).mean(axis=1)).tolist()))


def against_tin(results: list[dict[str, float]]) -> dict[str, float]:
    """The geometric mean of each method's error over the TIN's."""
    return {name: float(np.exp(np.mean([np.log(rmse[name] / rmse["TIN"]) for rmse in results]))) for name in results[0]}
