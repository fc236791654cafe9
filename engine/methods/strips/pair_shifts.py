"""Finding by how much overlapping strips lie apart on the map, in some windows of each overlap.

Planes measure a shift well, but find it only within a few point spacings. So the strips' surfaces are matched first.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Tile
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiler import Neighbourhood
from ...points.tiles import Squares
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ..change.scatter import robust_deviation
from ..registration.choice import register
from ..registration.overlap import find_overlap
from ..registration.terrains import PointTerrain
from .comparisons import Comparisons
from .finding import Strips
from .plane_matching import PairCut, PlaneScale, matched_shift

_WINDOW_SPACINGS, _SEARCHED_WINDOWS = 128, 4
# Small planes see roofs and banks. Gentle slopes show through the noise only in larger ones.
_SCALES = PlaneScale(8, 4), PlaneScale(32, 2)
# A shift counts from so many deviations.
SIGNIFICANT = 3.5


class Effort(NamedTuple):
    """The most pairs that are measured, windows of each pair, and places in each window. A pair is searched
    for a long shift if its heights differ by `searched_from` metres."""

    pairs: int | None
    windows: int
    places: int
    searched_from: float


THOROUGH, A_GLANCE = Effort(None, 32, 2500, 0.0), Effort(3, 2, 1000, 0.05)


class PairShift(NamedTuple):
    """Strip `one` must move by `shift` to meet strip `other`. `information` is the inverse of its covariance, and has
    nothing along a direction that the ground does not fix."""

    one: int
    other: int
    shift: np.ndarray
    information: np.ndarray

    @property
    def fixed(self) -> int:
        """The number of directions."""
        return int(np.linalg.matrix_rank(self.information, 1e-9 * self.information.trace()))

    @property
    def deviations(self) -> float:
        """The shift's length in its own."""
        return math.sqrt(max(self.shift @ self.information @ self.shift, 0))


def measure_pairs(
    ground: Survey, roofs: Survey | None, strips: Strips, checks: Comparisons, effort: Effort, threads: int,
    stage: Stage,
) -> list[PairShift]:  # fmt: skip
    """`roofs` are further points, of which only smooth planes count. `checks` show where the strips overlap."""
    overlaps = sorted(checks.by_pair().items(), key=lambda item: -len(item[1].x))[: effort.pairs]
    squares, layers = Squares(_WINDOW_SPACINGS * ground.spacing), [ground, *filter(None, [roofs])]

    def measured(overlap: tuple[tuple[int, int], Comparisons]) -> PairShift:
        pair, own = overlap
        boxes = map(squares.bounds, _fullest(squares, own, effort.windows))
        cuts = [PairCut.of(survey, survey is roofs, strips, pair, box) for box in boxes for survey in layers]
        cuts = [cut for cut in cuts if min(len(cut.one), len(cut.other)) >= _SCALES[-1].neighbours]
        scatter = robust_deviation(own.difference - np.median(own.difference)) * ground.crs.z_unit
        searched = cuts[: _SEARCHED_WINDOWS * len(layers)] if scatter >= effort.searched_from else []
        start = _rough_shift(searched, ground, stage) if searched else np.zeros(2)
        best = PairShift(*pair, np.zeros(2), np.zeros((2, 2)))
        for scale in _SCALES:
            found = PairShift(*pair, *matched_shift(cuts, start, scale, effort.places, ground, stage))
            best = found if found.fixed > best.fixed else best
            if best.fixed == 2:
                break
        return best

    return list(each_result(measured, overlaps, threads, stage, ahead=1))


def _fullest(squares: Squares, checks: Comparisons, most: int) -> list[Tile]:
    """Those that are at least half full come first, in any order."""
    places, counts = np.unique(np.column_stack(squares.cells_of(checks.x, checks.y)), axis=0, return_counts=True)
    ranks = -np.minimum(counts, counts.max() // 2) - np.random.default_rng(0).random(len(counts))
    return [Tile(col, row, 1, 1) for col, row in places[np.argsort(ranks)[:most]].tolist()]


def _rough_shift(cuts: list[PairCut], ground: Survey, stage: Stage) -> np.ndarray:
    """Of the first strip. It is on a thread among others, and so leaves the progress bar alone."""
    stores = PointStore([Batch.of(cut.one) for cut in cuts]), PointStore([Batch.of(cut.other) for cut in cuts])
    metre, stage = ground.crs.map_unit, stage.unseen()
    one, other = (PointTerrain(Neighbourhood(store, 2 * ground.spacing), metre / ground.crs.z_unit) for store in stores)
    overlap = find_overlap(one, other, ground.crs, None, 1, stage, 2 * _SEARCHED_WINDOWS)
    found = overlap and register(overlap, "shift", one.bounds, stage)
    return found.motion.shift[:2] / metre if found else np.zeros(2)
