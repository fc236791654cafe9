"""Where the nodes of a COPC file's octree lie."""

from __future__ import annotations

import struct

from ...kernels.buckets import Box
from .las_header import LasHeader

_INFO = struct.Struct("<5d2Q")
_ENTRY = struct.Struct("<4iQ2i")
_FURTHER_PAGE, _DEEPEST = -1, 40


def node_bounds(header: LasHeader) -> dict[int, Box]:
    """By the place in the file of each node's chunk. Empty for other files; a node may be missing."""
    info = header.data_of("copc", 1)
    if not info or len(info[0]) < _INFO.size:
        return {}
    x, y, _z, half, _spacing, *root = _INFO.unpack_from(info[0])
    pages, seen, bounds = [tuple(root)], set(), {}
    with open(header.path, "rb") as stream:
        size = stream.seek(0, 2)
        while pages:
            start, length = pages.pop()
            if start in seen or length < 0 or start + length > size:
                continue
            seen.add(start)
            stream.seek(start)
            for level, col, row, _layer, place, extent, count in _ENTRY.iter_unpack(stream.read(length // 32 * 32)):
                if count == _FURTHER_PAGE:
                    pages.append((place, extent))
                elif count > 0 and 0 <= level <= _DEEPEST:
                    side = 2 * half / 2**level
                    west, south = x - half + col * side, y - half + row * side
                    bounds[place] = Box(west, south, west + side, south + side)
    return bounds
