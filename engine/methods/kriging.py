"""Kriging at the nodes of some patches."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.gridding.kriging import krige
from ...kernels.gridding.kriging_systems import Variogram, workspace
from ...kernels.gridding.patches import Patches
from ..runtime.threads import kept_for_each_thread

own_workspace = kept_for_each_thread(workspace)


def kriged(patches: Patches, variogram: Variogram, slack: float | None = None, quickly: bool = False) -> np.ndarray:
    """Rows of the estimates and their deviations, with NaN where a node has no point.

    With `slack`, estimates are held near the range of their points. `quickly` takes single precision wherever the
    equations allow it, which moves an estimate by far less than the points' noise.
    """
    results = np.full((2, len(patches.counts)), np.nan)
    space = own_workspace(patches.east.shape[1], np.float32 if quickly else np.float64)
    krige(patches, variogram, math.nan if slack is None else slack, space, *results)
    if quickly and (left := np.isnan(results[0]) & (patches.counts > 0)).any():
        results[:, left] = kriged(Patches(*(table[left] for table in patches)), variogram, slack)
    return results
