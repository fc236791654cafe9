"""How many points a LAZ chunk of point formats 0 to 5 holds. Unlike the later formats, it does not say.

Its coder is flushed so that decoding the last point takes the chunk's last byte. A header's count is therefore too low
if so many points can be decoded without that byte.
"""

from __future__ import annotations

import io

import lazrs
import numpy as np

_TABLE_PLACE_BYTES = 8
_MOST_IN_A_BYTE = 300


def _decoded(data: bytes, description: bytes, count: int) -> np.ndarray | None:
    """None if the data run out first."""
    records = np.empty(count * lazrs.LazVlr(description).item_size(), np.uint8)
    try:
        lazrs.decompress_points_with_chunk_table(data, description, records, [(count, len(data))])
    except lazrs.LazrsError:
        return None
    return records


def _compressed(records: np.ndarray, description: bytes) -> bytes:
    vlr = lazrs.LazVlr(description)
    whole = lazrs.compress_points(vlr, records, False)
    length = lazrs.read_chunk_table(io.BytesIO(whole), vlr)[0][1]
    return bytes(whole[_TABLE_PLACE_BYTES : _TABLE_PLACE_BYTES + length])


def points_beyond(stated: int, most: int, data: bytes, description: bytes) -> int:
    """How many points the chunk holds after the `stated` ones; 0 unless that is certain."""

    def takes_last_byte(count: int) -> bool:
        return _decoded(data[:-1], description, count) is None

    if stated >= most or (stated and takes_last_byte(stated)):
        return 0
    too_few, enough = stated, most
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if takes_last_byte(middle) else (middle, enough)
    # Padding would decode to points too, so they must compress to the very same bytes. Very regular points cost less
    # than a byte each, so several counts may end in the last one.
    for count in range(enough, min(enough + _MOST_IN_A_BYTE, most + 1)):
        records = _decoded(data, description, count)
        if records is None:
            break
        if _compressed(records, description) == data:
            return count - stated
    return 0
