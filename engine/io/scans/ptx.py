"""Leica's PTX as a source of points: scans as grids of pulses, each after the matrix that registers it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .lines import LineReader, rows_of
from .source import FULL_INTENSITY, ScanSource

# Columns, rows, the scanner's place, its three axes, and the four rows of the matrix.
_HEADER_FIELDS = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4]
# After x, y and z come the intensity, and perhaps a colour and a normal.
_MOST_FIELDS = 10
_SAMPLE_BYTES = 1 << 16


def starts_as_ptx(start: bytes) -> bool:
    return [len(line.split()) for line in start.splitlines()[: len(_HEADER_FIELDS)]] == _HEADER_FIELDS


class PtxSource(ScanSource):
    """`count` is an estimate, which includes the pulses without a return."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.attributes = ("x", "y", "z", "intensity")
        with open(path, "rb") as stream:
            start = stream.read(_SAMPLE_BYTES)
            stream.seek(0)
            self._scan_header(LineReader(self, stream))
        self.count = round(len(start.splitlines()) * os.path.getsize(path) / len(start)) - len(_HEADER_FIELDS)

    def _scan_header(self, reader: LineReader) -> tuple[int, np.ndarray]:
        """The number of pulses, and the matrix, whose last row is the shift."""
        text = b"".join(reader.take(len(_HEADER_FIELDS), "lines of a scan's header"))
        words = text.split()
        try:
            matrix = np.array([float(word) for word in words[-16:]]).reshape(4, 4)
        except ValueError:
            matrix = np.zeros((4, 4))
        is_sound = starts_as_ptx(text) and words[0].isdigit() and words[1].isdigit() and np.isfinite(matrix).all()
        if not (is_sound and matrix[:, 3].tolist() == [0, 0, 0, 1] and abs(np.linalg.det(matrix[:3, :3])) > 1e-12):
            raise self.damaged(f"it has {text[:60].decode('latin-1')!r} where the header of a scan should be")
        return int(words[0]) * int(words[1]), matrix

    def tables(self) -> Iterator[Callable[[], np.ndarray]]:
        with open(self.path, "rb") as stream:
            reader = LineReader(self, stream)
            while reader.has_more():
                pulses, matrix = self._scan_header(reader)
                for lines in reader.take(pulses, "points of a scan"):
                    yield partial(self._registered, lines, matrix)

    def _registered(self, lines: bytes, matrix: np.ndarray) -> np.ndarray:
        rows = rows_of(self, lines, range(4), 3, _MOST_FIELDS)
        rows = rows[rows[:, :3].any(axis=1)]  # a pulse without a return is written as zeros
        rows[:, :3] = rows[:, :3] @ matrix[:3, :3] + matrix[3, :3]
        rows[:, 3] *= FULL_INTENSITY
        return rows
