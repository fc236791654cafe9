"""`BREAK_LINES` and `BOUNDARY` as the fixed edges of a TIN."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....kernels.tin.constraints import FIXED, WITH_HEIGHTS
from ...geometry.crs import Crs
from ...geometry.grid import Grid
from ...geometry.polygons import Polygon, clipped, subdivided
from ...io.vector.reader import named, read_layer
from ...methods.boundary import boundary_polygons, require_simple
from ...methods.layer_heights import with_heights_of_points
from ...points.store import Batch, PointStore
from ...points.tiler import Neighbourhood
from ...runtime.feedback import Stage
from .ground import Ground
from .triangulation import Segments

# In metres: a height of 0 is none if the ground is further from it than this; and a line that is far off.
_BLANK, _ADRIFT = 0.25, 5.0
_SAMPLED_VERTICES = 2000


def _near(segments: Segments, ground: Ground) -> Segments:
    """Their parts on and around the ground."""
    has_length = (segments.starts[:, :2] != segments.ends[:, :2]).any(axis=1)
    starts, ends, kinds = (values[has_length] for values in segments)
    starts, ends, inside = clipped(starts, ends, ground.bounds.grown(3 * ground.spacing))
    return Segments(starts, ends, kinds[inside])


def boundary_of(source: str, ground: Ground, originals: Sequence[Crs], stage: Stage) -> tuple[list[Polygon], Segments]:
    grid = Grid.covering(ground.bounds, ground.spacing, ground.spacing)
    features = boundary_polygons(source, grid, ground.crs, stage, originals)
    require_simple(features, f"BOUNDARY {source}", {})
    segments = Segments.joined([Segments.on_ground(*polygon.edges) for _, polygon in features])
    return [polygon for _, polygon in features], _near(segments, ground)


def break_lines_of(source: str, ground: Ground, originals: Sequence[Crs], stage: Stage) -> Segments:
    """A vertex without a height lies on the ground, and the segments at it follow the ground."""
    layer, metre = (
        read_layer(source, "BREAK_LINES", ground.crs, originals, ground.bounds, stage, areas=False),
        1 / ground.crs.z_unit,
    )
    vertices = np.concatenate([part for shape in layer.shapes for part in shape.parts])
    sample = vertices[:: len(vertices) // _SAMPLED_VERTICES + 1, :2]
    beneath = np.column_stack([sample, ground.heights(*sample.T.copy())])
    beneath = beneath[np.isfinite(beneath[:, 2])] if np.isfinite(beneath[:, 2]).any() else ground.patches()[0]
    points = Neighbourhood(PointStore([Batch.of(beneath)]), ground.spacing)
    lines = with_heights_of_points(layer, ground.crs, originals, points, ground.bounds, stage)

    vertices, sizes = np.concatenate([line.vertices for line in lines]), [len(line.vertices) for line in lines]
    features, blank = np.repeat([line.feature for line in lines], sizes), np.concatenate([line.blank for line in lines])
    off = np.abs(vertices[:, 2] - ground.heights(*vertices.T[:2].copy()))
    vertices[blank & ~(off <= _BLANK * metre), 2] = np.nan
    if (adrift := ~blank & (off > _ADRIFT * metre)).any():
        stage.warn(
            f"BREAK_LINES {source} have heights up to {off[adrift].max():.3g} {ground.crs.height_name} from the ground "
            f"({named(features[adrift].tolist())}), which are used as they are. Check their unit and datum."
        )
    firsts = np.delete(np.arange(len(vertices)), np.cumsum(sizes) - 1)
    starts, ends = vertices[firsts], vertices[firsts + 1]
    segments = _near(Segments(starts, ends, np.where(np.isnan(starts + ends)[:, 2], FIXED, WITH_HEIGHTS)), ground)
    if not len(segments.kinds):
        stage.warn(f"No line of BREAK_LINES {source} lies on {ground.name}, so none is used. Check its CRS.")
    return segments


def ground_along(segments: Segments, ground: Ground) -> np.ndarray:
    """Points along those that follow the ground, which become vertices as far as they are needed."""
    draped = segments.kinds == FIXED
    if not draped.any():
        return np.empty((0, 3))
    places = subdivided(segments.starts[draped], segments.ends[draped], ground.spacing)[0]
    places[:, 2] = ground.heights(*places.T[:2].copy())
    return places[np.isfinite(places[:, 2])]
