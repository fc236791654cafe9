"""The outline of the valid nodes of a lattice. It covers the squares with four, and half of those with three."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.grid import Grid, Tile, split
from ...runtime.feedback import Stage
from .triangulation import Segments

_TILE = 1024
# In columns and rows.
_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))


def _edges(valid: np.ndarray) -> list[np.ndarray]:
    """For each direction, which of the inner nodes start an edge of the outline."""

    def at(col: int, row: int) -> np.ndarray:
        return valid[1 + row : len(valid) - 1 + row, 1 + col : valid.shape[1] - 1 + col]

    own = at(0, 0)
    return [
        own & at(1, 0) & ((at(0, 1) | at(1, 1)) != (at(0, -1) | at(1, -1))),
        own & at(0, 1) & ((at(1, 0) | at(1, 1)) != (at(-1, 0) | at(-1, 1))),
        own & at(1, 1) & (at(1, 0) != at(0, 1)),
        own & at(-1, 1) & (at(-1, 0) != at(0, 1)),
    ]


def outline_of(grid: Grid, valid_in: Callable[[Tile], np.ndarray], stage: Stage) -> Segments:
    """The nodes are the centres of the cells. `valid_in` takes tiles that reach beyond the grid."""
    found: list[list[np.ndarray]] = [[] for _ in _DIRECTIONS]
    for tile in split(grid.whole, _TILE):
        stage.check_cancelled()
        for own, edges in zip(found, _edges(valid_in(tile.grown(1)))):
            own.append(np.argwhere(edges)[:, ::-1] + tile[:2])
    starts, ends = [], []
    for step, parts in zip(np.array(_DIRECTIONS), found):
        nodes = np.concatenate(parts)
        nodes = nodes[np.lexsort((nodes @ step, nodes @ (step[1], -step[0])))]
        goes_on = (np.diff(nodes, axis=0) == step).all(axis=1)
        starts.append(nodes[np.r_[True, ~goes_on][: len(nodes)]])
        ends.append(nodes[np.r_[~goes_on, True][: len(nodes)]] + step)
    nodes_of = (np.concatenate(each) + 0.5 for each in (starts, ends))
    return Segments.on_ground(
        *(np.column_stack([grid.x.at(nodes[:, 0]), grid.y.at(nodes[:, 1])]) for nodes in nodes_of)
    )


def corners_around(
    grid: Grid, read: Callable[[Tile], np.ndarray], x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the values at the four nodes around it and their bilinear weights, row by row."""
    places = np.array([grid.x.places_of(x), grid.y.places_of(y)]) - 0.5
    (cols, rows), (across, down) = np.floor(places).astype(np.int64), places % 1
    values, homes = np.full((len(x), 4), np.nan), cols // 256 + 1j * (rows // 256)
    order = np.argsort(homes)
    for own in np.split(order, np.flatnonzero(np.diff(homes[order])) + 1) if len(x) else ():
        window = Tile(
            int(cols[own].min()), int(rows[own].min()), int(np.ptp(cols[own])) + 2, int(np.ptp(rows[own])) + 2
        )
        values[own] = read(window)[
            (rows[own] - window.row)[:, None] + (0, 0, 1, 1), (cols[own] - window.col)[:, None] + (0, 1, 0, 1)
        ]
    weights = np.column_stack([(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down])
    return values, weights


def is_within(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For `corners_around`, with NaN at the nodes that are not valid."""
    void = np.isnan(values)
    # Of a square with three nodes, the half is covered in which the missing one weighs less than that across from it.
    is_far_half = (weights * void).sum(axis=1) < (weights * void[:, ::-1]).sum(axis=1)
    return np.asarray(~void.any(axis=1) | ((void.sum(axis=1) == 1) & is_far_half))
