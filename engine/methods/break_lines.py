"""`BREAK_LINES`: walls that no cell looks across, and the points that carry the lines' heights."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...kernels.gridding.kriging_systems import Variogram
from ...kernels.gridding.patches import empty_patches, gather_patches_in_sight
from ...kernels.search.break_lines import OFFSET, Walls
from ...kernels.search.buckets import Box, bounds_of
from ...kernels.search.neighbours import NONE, Index, neighbour_buffer
from ..geometry.crs import Crs
from ..geometry.polygons import clipped, subdivided
from ..io.vector.reader import named, read_layer
from ..points.store import Batch, PointStore, even_spacing, sorted_into_buckets
from ..points.tiler import Neighbourhood
from ..runtime.feedback import Stage
from ..runtime.progress import run_all
from .gridding import Gridding, default_radius
from .kriging import kriged
from .layer_heights import Line, with_heights_of_points
from .stray_vertices import without_strays

# In point spacings: the longest piece of a wall, and how far beyond the points and the grid lines count.
_PIECE, _MARGIN = 1.0, 30
# A line's points are draped from this far beside it, in map units.
_CLEAR = 20 * OFFSET
_DRAPING_NEIGHBOURS, _AT_A_TIME = 12, 4096
# In metres: heights that clash at a crossing, a height of 0 that is not the ground's, and a line that is far from it.
_CLASH, _BLANK, _ADRIFT = 0.1, 0.25, 5.0
# In point spacings: how near a point must be to tell that a vertex is off the ground.
_VERTEX_REACH = 4


class Pieces(NamedTuple):
    """Rows of x, y and z, and the number of the line that each piece belongs to."""

    starts: np.ndarray
    ends: np.ndarray
    lines: np.ndarray


def with_break_lines(
    source: str, points: Neighbourhood, gridding: Gridding, *, use_heights: bool = True, drape: bool = False
) -> Neighbourhood:
    """The same points behind walls, with those of the 3D lines added.

    With `drape` 2D lines get points too, whose heights on each side come from that side. A TIN needs them.
    """
    stage, spacing, crs, threads = gridding.stage.still(), points.spacing, gridding.crs, gridding.job.threads
    originals, z_unit = gridding.sources.originals, crs.z_unit
    region = points.bounds.union(gridding.grid.bounds()).grown(_MARGIN * spacing)
    layer = read_layer(source, "BREAK_LINES", crs, originals, region, stage, areas=False)
    if not use_heights:
        for shape in layer.shapes:
            for part in shape.parts:
                part[:, 2] = np.nan
    lines = with_heights_of_points(layer, crs, originals, points, region, stage)
    features = np.array([line.feature for line in lines])
    pieces = _pieces(lines, region, _PIECE * spacing)
    if not len(pieces.starts):
        stage.warn(f"No line of BREAK_LINES {source} lies on the points, so none is used. Check its CRS.")
        return points
    used = np.unique(pieces.lines)
    lines, features = [lines[number] for number in used], features[used]
    pieces, clashing = _cut_at_crossings(pieces._replace(lines=np.searchsorted(used, pieces.lines)), _CLASH / z_unit)
    points = replace(points, walls=_walls(pieces))

    ground = partial(_ground_beside, points=points, slack=0.1 / z_unit, threads=threads, stage=stage)
    lines, mended = without_strays(lines, ground, 1 / z_unit, _BLANK / z_unit, drape=True)
    if mended:
        stage.warn(
            f"BREAK_LINES {source} have vertices with a height of 0, or one far from the ground and from their "
            f"neighbours ({named(mended)}). These vertices are draped; check them."
        )
        pieces, clashing = _cut_at_crossings(_pieces(lines, region, _PIECE * spacing), _CLASH / z_unit)
    if clashing:
        stage.warn(
            f"BREAK_LINES {source} cross at different heights ({named(features[clashing].tolist())}). Each keeps its "
            "own; check them."
        )

    on_lines, sideways, line_of = _beside(pieces)
    places = on_lines + OFFSET * sideways
    radius = default_radius(spacing, gridding.grid.cell_size)
    # From clear of the wall, where there is no doubt of the side.
    draped = _draped(points, on_lines + _CLEAR * sideways, radius, 0.1 / z_unit, threads, stage)
    draped[:, :2] = places[:, :2]
    _check_heights(source, places, line_of, features, draped[:, 2], gridding.crs, stage)
    has_own = np.isfinite(places[:, 2])
    draped[has_own, 2] = places[has_own, 2]
    added = draped[np.isfinite(draped[:, 2]) & (has_own | drape)]
    counts = [len(np.unique(features[line_of[which]])) for which in (slice(None), has_own)]
    stage.info(f"BREAK_LINES: {counts[0]:,} features, {counts[1]:,} with heights.")
    return points.with_added(PointStore([Batch.of(added)]) if len(added) else None)


def _pieces(lines: list[Line], region: Box, step: float) -> Pieces:
    starts = np.concatenate([line.vertices[:-1] for line in lines])
    ends = np.concatenate([line.vertices[1:] for line in lines])
    numbers = np.repeat(np.arange(len(lines)), [len(line.vertices) - 1 for line in lines])
    has_length = np.hypot(*(ends - starts)[:, :2].T) > 0
    starts, ends, inside = clipped(starts[has_length], ends[has_length], region)
    starts, ends, segments = subdivided(starts, ends, step)
    return Pieces(starts, ends, numbers[has_length][inside][segments])


def _cut_at_crossings(pieces: Pieces, tolerance: float) -> tuple[Pieces, list[int]]:
    """So that every corner between lines has points. Also the lines whose heights disagree where they cross."""
    starts, ends, lines = pieces
    runs = ends - starts
    longest = float(np.hypot(runs[:, 0], runs[:, 1]).max())
    one, other = cKDTree((starts + ends)[:, :2] / 2).query_pairs(1.001 * longest, output_type="ndarray").T

    def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.asarray(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])

    apart, turn = starts[other] - starts[one], cross(runs[one], runs[other])
    turn[np.abs(turn) < 1e-9 * longest**2] = np.nan
    shares = np.array([cross(apart, runs[other]), cross(apart, runs[one])]) / turn
    meet = (np.abs(shares - 0.5) <= 0.5 + 1e-6).all(axis=0)
    pairs, shares = np.array([one, other])[:, meet], shares[:, meet]
    heights = starts[pairs, 2] + shares * runs[pairs, 2]
    clashing = lines[pairs[:, np.abs(heights[0] - heights[1]) > tolerance]]

    within = np.abs(shares - 0.5) < 0.5 - 1e-6
    cuts = np.unique(np.r_[np.arange(len(starts)) + 0j, pairs[within] + 1j * shares[within].round(9)])
    piece = cuts.real.astype(np.int64)
    new_starts, new_ends = starts[piece] + cuts.imag[:, None] * runs[piece], ends[piece]
    continued = np.flatnonzero(piece[1:] == piece[:-1])
    new_ends[continued] = new_starts[continued + 1]
    keep = (new_starts != new_ends)[:, :2].any(axis=1)
    return Pieces(new_starts[keep], new_ends[keep], lines[piece][keep]), clashing.ravel().tolist()


def _walls(pieces: Pieces) -> Walls:
    starts, ends = pieces.starts[:, :2], pieces.ends[:, :2]
    rows, longest = np.column_stack([(starts + ends) / 2, starts, ends]), float(np.hypot(*(ends - starts).T).max())
    bounds = Box(*bounds_of(rows)[:4])
    side = max(even_spacing(bounds, 4 * len(rows)), 4 * longest)
    return Walls(sorted_into_buckets(rows, bounds, side, side), longest / 2, np.empty((0, 4)))


def _beside(pieces: Pieces) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every vertex twice, with the direction to one side and to the other, and the number of its line."""
    starts, ends, lines = pieces
    lengths = np.hypot(*(ends - starts)[:, :2].T)[:, None]
    along = (ends - starts)[:, :2] / lengths
    left = np.column_stack([-along[:, 1], along[:, 0]])
    # Where just two pieces meet without a hairpin, one pair of points on the bisector serves both.
    corners = np.r_[starts, ends][:, :2].round(6) @ (1, 1j)
    _, corner_of, meeting = np.unique(corners, return_inverse=True, return_counts=True)
    joined = (ends[:-1, :2] == starts[1:, :2]).all(axis=1) & (meeting[corner_of[1 : len(starts)]] == 2)
    joined &= (along[:-1] * along[1:]).sum(axis=1) > -0.5
    follows, is_followed = np.r_[False, joined], np.r_[joined, False]
    bisectors = np.where(follows[:, None], left + np.roll(left, 1, axis=0), left)
    bisectors /= np.hypot(*bisectors.T)[:, None]
    # At an end or a crossing, the points move a little along their own piece too, into the corner that they serve.
    inward = 2 * np.r_[np.where(follows[:, None], 0, along), -along[~is_followed]]
    places, sideways = np.r_[starts, ends[~is_followed]], np.r_[bisectors, left[~is_followed]]
    places, sideways = np.r_[places, places], np.pad(np.r_[inward + sideways, inward - sideways], ((0, 0), (0, 1)))
    lines = np.tile(np.r_[lines, lines[~is_followed]], 2)
    # Neighbouring polygons share their sides.
    distinct = np.unique((places + OFFSET * sideways)[:, :2].round(5), axis=0, return_index=True)[1]
    return places[distinct], sideways[distinct], lines[distinct]


def _ground_beside(
    lines: list[np.ndarray], points: Neighbourhood, slack: float, threads: int, stage: Stage
) -> list[np.ndarray]:
    """For each line, the ground to the left and to the right of its vertices."""
    along = np.concatenate([np.gradient(line[:, :2], axis=0) for line in lines])
    left = along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    vertices, radius = np.concatenate(lines)[:, :2], _VERTEX_REACH * points.spacing
    places = np.r_[vertices + _CLEAR * left, vertices - _CLEAR * left]
    heights = _draped(points, places, radius, slack, threads, stage)[:, 2].reshape(2, -1)
    return np.split(heights, np.cumsum([len(line) for line in lines])[:-1], axis=1)


def _draped(
    points: Neighbourhood, places: np.ndarray, radius: float, slack: float, threads: int, stage: Stage
) -> np.ndarray:
    """Points at these places, kriged from those in sight. Any further columns are the nearest point's."""
    draped = np.zeros((len(places), points.gather(Box(0.0, 0.0, -1.0, -1.0)).shape[1]))
    draped[:, :2], draped[:, 2] = places[:, :2], np.nan
    variogram = Variogram(0.1, 1.0, points.spacing, 1.4)

    def drape(group: np.ndarray) -> None:
        def search(index: Index, pending: np.ndarray) -> None:
            nodes = group[pending]
            patches = empty_patches(len(nodes), _DRAPING_NEIGHBOURS)
            x, y = places[nodes, 0], places[nodes, 1]
            gather_patches_in_sight(index, walls, x, y, radius, False, neighbour_buffer(_DRAPING_NEIGHBOURS), patches)
            pending[pending] = patches.counts == NONE
            values = kriged(patches, variogram, slack)[0]
            found = patches.counts > 0
            draped[nodes[found], 2] = values[found]
            draped[nodes[found], 3:] = index.buckets.points[patches.points[found, 0], 3:]

        walls = points.own_walls()
        points.settle(places[group, 0], places[group, 1], radius, search)

    groups = [group[at : at + _AT_A_TIME] for group in points.groups(places) for at in range(0, len(group), _AT_A_TIME)]
    run_all(drape, groups, threads, stage)
    return draped


def _check_heights(
    source: str, places: np.ndarray, line_of: np.ndarray, features: np.ndarray, ground: np.ndarray, crs: Crs,
    stage: Stage,
) -> None:  # fmt: skip
    """Takes the heights from a line that is 2D in all but name, and warns of one that is far from the ground."""
    adrift = _ADRIFT / crs.z_unit
    order = np.argsort(line_of, kind="stable")
    flat, far = [], []
    for own in np.split(order, np.flatnonzero(np.diff(line_of[order])) + 1):
        off = np.abs(places[own, 2] - ground[own])
        # At a wall one side is far from the line, so the nearer side decides.
        off = float(np.quantile(off[np.isfinite(off)], 0.25)) if np.isfinite(off).any() else np.inf
        if not places[own, 2].any() and off > adrift / 20:
            places[own, 2] = np.nan
            flat.append(int(features[line_of[own[0]]]))
        elif adrift < off < np.inf:
            far.append(int(features[line_of[own[0]]]))
    if flat:
        stage.info(f"BREAK_LINES with heights of 0 throughout are taken as 2D ({named(flat)}).")
    if far:
        stage.warn(
            f"BREAK_LINES {source} lie more than {adrift:.3g} {crs.height_name} above or below the points "
            f"({named(far)}), and are used as they are. Check their unit and datum of height, or drop their Z to have "
            "them draped."
        )
