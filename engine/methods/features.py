"""The feature rasters of `grid`, from a fitted surface and the points that it used."""

from __future__ import annotations

import numpy as np

from ...kernels.gridding import polynomials as row
from ...kernels.gridding.patches import Patches


def feature(name: str, fit: np.ndarray, patches: Patches, weights: np.ndarray, z_scale: float) -> np.ndarray:
    """One value for each node. `fit` has the rows of `polynomials`; `z_scale` is map units per unit of z."""
    if name in ("sigmaz", "sigma0"):
        return fit[row.SIGMAZ if name == "sigmaz" else row.SIGMA0]
    if name == "density":
        return patches.density
    if name in ("pcount", "excentricity"):
        used = (np.arange(weights.shape[1]) < patches.counts[:, None]) & (weights > 0)
        count = used.sum(axis=1)
        if name == "pcount":
            return count
        return np.hypot((patches.east * used).sum(axis=1), (patches.north * used).sum(axis=1)) / np.maximum(count, 1)
    return _shape(name, *(z_scale * fit[row.DX : row.DYY + 1]))


def _shape(name: str, dx: np.ndarray, dy: np.ndarray, dxx: np.ndarray, dxy: np.ndarray, dyy: np.ndarray) -> np.ndarray:
    """Of the surface with the upward normal: exposition faces downhill, and hollows have positive curvature."""
    gradient = np.hypot(dx, dy)
    if name in ("slope", "slprad", "slpdeg"):
        angle = np.arctan(gradient)
        return 100 * gradient if name == "slope" else angle if name == "slprad" else np.degrees(angle)
    if name == "exposition":
        return np.where(gradient > 0, np.arctan2(-dx, -dy) % (2 * np.pi), np.nan)
    metric = 1 + gradient**2
    if name in ("normalx", "normaly"):
        return 0.0 - (dx if name == "normalx" else dy) / np.sqrt(metric)
    gauss = (dxx * dyy - dxy**2) / metric**2
    mean = ((1 + dy**2) * dxx - 2 * dx * dy * dxy + (1 + dx**2) * dyy) / (2 * metric**1.5)
    spread = np.sqrt(np.maximum(mean**2 - gauss, 0))
    return {"kgauss": gauss, "kmean": mean, "kmin": mean - spread, "kmax": mean + spread}[name]
