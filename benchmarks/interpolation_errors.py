"""The error of the interpolators and their peers, on Franke's functions and on thinned DEMs.

Every contestant takes heights on a grid and returns them on a grid `factor` times as fine that shares its
first and last vertices. All work in double precision.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from osgeo import gdal, gdal_array
from scipy.interpolate import RectBivariateSpline

from ..engine.jobs.interpolation import INTERPOLATORS
from ..engine.rasters.surface import Window
from ..kernels.rasters.stencils import HALO

Refine = Callable[[np.ndarray, int], np.ndarray]
GDAL_CUBIC = "GDAL cubic"

# Franke (1979), on the unit square.
FRANKE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "Hills": lambda x, y: (
        0.75 * np.exp(-((9 * x - 2) ** 2 + (9 * y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((9 * x + 1) ** 2) / 49 - (9 * y + 1) / 10)
        + 0.5 * np.exp(-((9 * x - 7) ** 2 + (9 * y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((9 * x - 4) ** 2) - (9 * y - 7) ** 2)
    ),
    "Cliff": lambda x, y: (np.tanh(9 * y - 9 * x) + 1) / 9,
    "Saddle": lambda x, y: (1.25 + np.cos(5.4 * y)) / (6 + 6 * (3 * x - 1) ** 2),
    "Gentle": lambda x, y: np.exp(-81 / 16 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)) / 3,
    "Steep": lambda x, y: np.exp(-81 / 4 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)) / 3,
    "Sphere": lambda x, y: np.sqrt(64 - 81 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)) / 9 - 0.5,
}


def _fine(count: int, factor: int) -> np.ndarray:
    return np.arange((count - 1) * factor + 1) / factor


def _ours(method: int, heights: np.ndarray, factor: int) -> np.ndarray:
    cols, rows = np.meshgrid(_fine(heights.shape[1], factor), _fine(heights.shape[0], factor))
    window = Window(np.pad(heights, HALO, constant_values=np.nan), -HALO, -HALO, method)
    return window.at(cols.ravel(), rows.ravel()).reshape(cols.shape)


def _spline(degree: int, heights: np.ndarray, factor: int) -> np.ndarray:
    spline = RectBivariateSpline(*map(np.arange, heights.shape), heights, kx=degree, ky=degree)
    return np.asarray(spline(*(_fine(count, factor) for count in heights.shape)))


def _gdal_cubic(heights: np.ndarray, factor: int) -> np.ndarray:
    source = gdal_array.OpenArray(np.ascontiguousarray(heights))
    source.SetGeoTransform((-0.5, 1, 0, 0.5, 0, -1))
    (rows, cols), half = heights.shape, 0.5 / factor
    bounds = -half, 1 - rows - half, cols - 1 + half, half
    warped = gdal.Warp("", source, format="MEM", outputBounds=bounds, xRes=2 * half, yRes=2 * half, resampleAlg="cubic")
    return np.asarray(warped.ReadAsArray())


CONTESTANTS: dict[str, Refine] = {
    **{name: partial(_ours, number) for number, name in enumerate(INTERPOLATORS)},
    GDAL_CUBIC: _gdal_cubic,
    "scipy cubic spline": partial(_spline, 3),
    "scipy quintic spline": partial(_spline, 5),
}


def rmse(truth: np.ndarray, factor: int, margin: int) -> dict[str, float]:
    """Keep every `factor`th row and column, and restore the rest, but for `margin` coarse cells at the border."""
    rows, cols = ((count - 1) // factor * factor + 1 for count in truth.shape)
    truth, skip = truth[:rows, :cols], margin * factor
    judged = np.zeros(truth.shape, bool)
    judged[skip : rows - skip, skip : cols - skip] = True
    judged[::factor, ::factor] = False
    return {
        name: float(np.sqrt(np.mean((refine(truth[::factor, ::factor], factor) - truth)[judged] ** 2)))
        for name, refine in CONTESTANTS.items()
    }


def franke_rmse(vertices: int, margin: int, factor: int = 5) -> dict[str, dict[str, float]]:
    """By function and contestant, from `vertices` × `vertices` samples."""
    x, y = np.meshgrid(*[_fine(vertices, factor) / (vertices - 1)] * 2)
    return {name: rmse(function(x, 1 - y), factor, margin) for name, function in FRANKE.items()}


def rank_sums(errors: dict[str, dict[str, float]]) -> dict[str, int]:
    """The sum of each method's ranks among the fifteen, as Kidner et al. (1999) rank them overall."""
    return {
        method: sum(1 + sum(trial[other] < trial[method] for other in INTERPOLATORS) for trial in errors.values())
        for method in INTERPOLATORS
    }


def against_gdal(errors: dict[str, dict[str, float]], name: str) -> float:
    """The geometric mean of the ratios to the error of GDAL's cubic."""
    return float(np.exp(np.mean([np.log(trial[name] / trial[GDAL_CUBIC]) for trial in errors.values()])))
