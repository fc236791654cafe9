"""What keeps a correction from doing harm: the true noise of the check points, and the misfit near each place."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .comparisons import Comparisons
from .sample import Frame

# The median of a squared normal deviate.
_MEDIAN_SQUARE = 0.455
_FEWEST_NEIGHBOURS = 8
# A strip moves by at most this many times the misfit near it.
_FURTHEST = 1.5


def excess_noise(checks: Comparisons, cell: float) -> tuple[float, float]:
    """How many times their stated variance the differences have: for the most part, and with the outliers.

    A strip's error changes slowly, so what differs between neighbouring cells is noise. On steep, rough or wooded
    ground there is far more of it than the local planes can tell.
    """
    cols, rows, scores = np.floor(checks.x / cell), np.floor(checks.y / cell), []
    for along, across in ((cols, rows), (rows, cols)):
        order = np.lexsort((along, across, checks.other, checks.one))
        steps = np.diff(np.array([checks.one, checks.other, across, along])[:, order])
        beside = (steps.T == (0, 0, 0, 1)).all(axis=1)
        one, other = order[:-1][beside], order[1:][beside]
        variances = 1 / checks.weight[one] + 1 / checks.weight[other]
        scores.append((checks.difference[one] - checks.difference[other]) ** 2 / variances)
    squares = np.concatenate(scores)
    if len(squares) < _FEWEST_NEIGHBOURS:
        return 1.0, 1.0
    usual = max(float(np.median(squares)) / _MEDIAN_SQUARE, 1.0)
    return usual, max(float(squares.mean()), usual)


def blocks_of(checks: Comparisons, strips: int) -> np.ndarray:
    """For each strip, the number of its block: the strips that overlaps join it to."""
    overlaps = sparse.coo_matrix((np.ones(len(checks.x)), (checks.one, checks.other)), (strips, strips))
    return np.asarray(connected_components(overlaps, directed=False)[1])


def furthest_moves(frame: Frame, knots: int, squares: Comparisons, reach: float) -> np.ndarray:
    """How far a strip may move at each knot, by the misfit in the `squares` of its block.

    A misfit counts for half at the distance `reach`. It cannot count for nothing, since a strip that agrees with its
    neighbour must be able to follow it.
    """
    along, across = frame.coordinates(squares.x, squares.y)
    beyond = np.hypot(np.fmax(np.abs(along) - frame.half_length, 0), np.fmax(np.abs(across) - frame.half_width, 0))
    misfits = np.fmax(np.abs(squares.difference) - squares.weight**-0.5, 0) / (1 + beyond / reach)
    places, at_knots = np.linspace(-frame.half_length, frame.half_length, knots), np.zeros(knots)
    np.maximum.at(at_knots, np.rint(np.interp(along, places, np.arange(knots))).astype(int), misfits)
    return np.asarray(_FURTHEST * (at_knots / (1 + np.abs(places - places[:, None]) / reach)).max(axis=1))
