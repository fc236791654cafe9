"""Joining the pieces of contours across the seams of tiles, as the tiles come."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .pieces import Piece

# A level and a place.
_End = tuple[int, float, float]


@dataclass
class _Chain:
    parts: deque[np.ndarray]
    start: _End
    end: _End

    def whole(self) -> Piece:
        first, *rest = self.parts
        return Piece(self.start[0], np.concatenate([first, *(part[1:] for part in rest)]))


def joined(tiles: Iterable[list[Piece]], is_on_seam: Callable[[float, float], bool]) -> Iterator[Piece]:
    """Whole lines, each as soon as neither of its ends can go on."""
    by_start: dict[_End, _Chain] = {}
    by_end: dict[_End, _Chain] = {}
    for pieces in tiles:
        for level, places in pieces:
            (col, row), (last_col, last_row) = places[0].tolist(), places[-1].tolist()
            chain = _Chain(deque([places]), (level, col, row), (level, last_col, last_row))
            if before := by_end.pop(chain.start, None):
                del by_start[before.start]
                chain = _linked(before, chain)
            if after := by_start.pop(chain.end, None):
                del by_end[after.end]
                chain = _linked(chain, after)
            if chain.start != chain.end and (is_on_seam(*chain.start[1:]) or is_on_seam(*chain.end[1:])):
                by_start[chain.start] = by_end[chain.end] = chain
            else:
                yield chain.whole()
    yield from (chain.whole() for chain in by_start.values())


def _linked(first: _Chain, second: _Chain) -> _Chain:
    """The shorter is copied into the longer."""
    if len(first.parts) >= len(second.parts):
        first.parts.extend(second.parts)
        return _Chain(first.parts, first.start, second.end)
    second.parts.extendleft(reversed(first.parts))
    return _Chain(second.parts, first.start, second.end)
