"""Local kriging with a linear drift, for the variogram γ(h) = nugget + sill · (h / lag)^power.

Ground changes less along a contour than down a bank. On a local slope s, distances down the slope therefore
count √(1 + stretch · sin² s) times as much as those along it, with areas unchanged.

The nugget is noise of measurement: the surface does not jump to a point that lies on a node, and the kriging
deviation is that of a new measurement there.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel, part
from ..compiler.vectors import lanes_of, load, store
from . import kriging_systems as systems
from .kriging_systems import EAST, NODE, NORTH, VALUE, Variogram, Workspace, X, Y, drift_for, product, solve
from .patches import Patches, overshoot


@part
def _estimate(size: int, space: Workspace) -> None:
    system, places = space.system, space.places
    # What the weights so far miss of the node's position, and the drift's share in making that up.
    east = 0 - load(places, (X, 0)) - product(system, size, EAST, NODE)
    north = 0 - load(places, (Y, 0)) - product(system, size, NORTH, NODE)
    along_x, along_y = drift_for(space, size, east, north)
    drift = along_x * product(system, size, EAST, VALUE) + along_y * product(system, size, NORTH, VALUE)
    variance = 2 * load(space.to_nearest, (size,)) - product(system, size, NODE, NODE)
    store(space.figures, (systems.LEVEL,), product(system, size, NODE, VALUE) + drift)
    store(space.figures, (systems.VARIANCE,), variance + along_x * east + along_y * north)


@kernel
def krige(
    patches: Patches, model: Variogram, slack: float, space: Workspace, values: np.ndarray, deviations: np.ndarray
) -> None:
    """The estimate and its standard deviation at each node that has a point, if the workspace's precision will do.

    Estimates are held to the range of their points with `slack`, unless that is NaN.
    """
    figures, lanes = space.figures, lanes_of(space.figures)
    for first in range(0, len(values), lanes):
        solve(patches, first, model, space)
        _estimate(patches.east.shape[1], space)
        for lane in range(min(lanes, len(values) - first)):
            if patches.counts[first + lane] <= 0 or figures[systems.UNSTEADY, lane]:
                continue
            value, lowest, highest = (
                figures[systems.LEVEL, lane],
                figures[systems.LOWEST, lane],
                figures[systems.HIGHEST, lane],
            )
            if not (math.isnan(slack) or math.isnan(value)):
                margin = overshoot(highest - lowest, figures[systems.OFF_A_PLANE, lane], slack)
                value = min(max(value, lowest - margin), highest + margin)
            values[first + lane] = patches.values[first + lane, 0] + value
            deviations[first + lane] = math.sqrt(model.sill * max(figures[systems.VARIANCE, lane], 0.0))
