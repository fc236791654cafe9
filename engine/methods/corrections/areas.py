"""Reading the polygons of `CORRECTIONS`, each with its action."""

from __future__ import annotations

import math
import re
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.polygons import Polygon
from ...io.las.source import LasSource
from ...io.vector.reader import field_values, named, read_layer
from ...jobs.corrections import ACTION_FIELD, ACTIONS
from ...points.sources import Sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

# In map units: how closely a point is placed against a polygon's outline.
_PRECISION = 0.005


class CorrectionArea(NamedTuple):
    feature: int
    polygon: Polygon
    action: str

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The numbers of the places that lie inside."""
        west, south, east, north = self.polygon.bounds
        near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
        return near[self.polygon.contains(x[near], y[near], _PRECISION)] if len(near) else near


def read_areas(source: str, sources: Sources, stage: Stage) -> tuple[CorrectionArea, ...]:
    """Those that have an action, from the largest to the smallest. Where they overlap, the smaller one holds."""
    values = field_values(source, "CORRECTIONS", ACTION_FIELD, stage)
    if values is None:
        raise DemsmithError(
            f"CORRECTIONS {source} has no field '{ACTION_FIELD}'. Add a text field of that name, and set it to "
            f"{_choices()} for each polygon."
        )
    actions = {feature: re.sub(r"[\s_-]+", " ", text).strip().lower() for feature, text in values.items()}
    if unknown := [feature for feature, action in actions.items() if action and action not in ACTIONS]:
        raise DemsmithError(
            f"CORRECTIONS {source} has an unknown action, {values[unknown[0]]!r}, in {named(unknown[:1])}"
            + (f", and others in {named(unknown[1:])}" if unknown[1:] else "")
            + f". Set it to {_choices()}, or leave it empty."
        )
    if not any(actions.values()):
        stage.warn(
            f"No polygon of CORRECTIONS {source} has an action, so nothing is corrected. Set it to {_choices()}."
        )
        return ()
    layer = read_layer(
        source, "CORRECTIONS", sources.crs, sources.originals, _stated_bounds(sources), stage, areas=True
    )
    areas = [
        CorrectionArea(feature, Polygon(rings), actions[feature])
        for feature, rings, _ in layer.shapes
        if actions[feature]
    ]
    return tuple(sorted(areas, key=lambda area: -area.polygon.area))


def _stated_bounds(sources: Sources) -> Box:
    """Only LAS files say where they lie before they are read."""
    boxes = [Box(*source.header.stated_bounds) for source in sources.files if isinstance(source, LasSource)]
    return reduce(Box.union, boxes) if len(boxes) == len(sources.files) else Box(0, 0, 0, 0).grown(math.inf)


def _choices() -> str:
    return f"{', '.join(map(repr, ACTIONS[:-1]))} or {ACTIONS[-1]!r}"
