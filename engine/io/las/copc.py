"""Where the nodes of a COPC file's octree lie."""

from __future__ import annotations

import numpy as np
from laspy.copc import Bounds, CopcInfoVlr, HierarchyPage

from ....kernels.search.buckets import Box
from ..remote import opened
from .header import LasHeader

_INFO_LENGTH = 72
_FURTHER_PAGE, _DEEPEST = -1, 40


def node_bounds(header: LasHeader) -> dict[int, Box]:
    """By the place in the file of each node's chunk. Empty for other files; a node may be missing."""
    records = header.data_of("copc", 1)
    if not records or len(records[0]) < _INFO_LENGTH:
        return {}
    info = CopcInfoVlr()
    info.parse_record_data(records[0])
    cube = Bounds(info.center - info.halfsize, info.center + info.halfsize)
    pages, seen, bounds = [(info.hierarchy_root_offset, info.hierarchy_root_size)], set(), {}
    with opened(header.path) as stream:
        size = stream.seek(0, 2)
        while pages:
            start, length = pages.pop()
            if start in seen or length < 0 or start + length > size:
                continue
            seen.add(start)
            stream.seek(start)
            for key, entry in HierarchyPage.from_bytes(stream.read(length)).entries.items():
                if entry.point_count == _FURTHER_PAGE:
                    pages.append((entry.offset, entry.byte_size))
                elif entry.point_count > 0 and 0 <= key.level <= _DEEPEST:
                    node = key.bounds(cube)
                    bounds[entry.offset] = Box(*np.r_[node.mins[:2], node.maxs[:2]].tolist())
    return bounds
