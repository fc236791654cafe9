"""The process that `prefetch` starts: it writes the first chunks of a LAZ file, decoded, to its standard output."""

from __future__ import annotations

import os
import sys

from .header import read_header
from .laz import LazPoints
from .prefetch import FRAME

_MOST_BYTES = 300_000_000


def decode_ahead(path: str) -> None:
    header = read_header(path)
    points, at_a_time, room = LazPoints(header), int(os.environ["RAYON_NUM_THREADS"]), _MOST_BYTES
    for first in range(0, len(points.table or ()), at_a_time):
        chunks = (points.table or [])[first : first + at_a_time]
        room -= sum(chunk.points for chunk in chunks) * header.record_length
        if room < 0:
            return
        records = points.decompress(chunks, None)
        for chunk in chunks:
            own, records = records[: chunk.points], records[chunk.points :]
            sys.stdout.buffer.writelines([FRAME.pack(chunk.start, own.nbytes), own.data])
