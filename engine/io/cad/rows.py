"""Writing many rows of numbers as text."""

from __future__ import annotations

import re
from typing import TextIO

import numpy as np

from ....kernels.points.decimal_text import LONGEST_NUMBER, format_rows
from ...runtime.feedback import Stage

_ROWS_AT_A_TIME = 20_000


def write_rows(stream: TextIO, row_format: str, rows: np.ndarray, stage: Stage | None = None) -> None:
    """`row_format` is ASCII, with a %d or a %.6f for each column."""
    parts = re.split(r"%(?:d|\.(\d+)f)", row_format)
    words, decimals = (
        np.frombuffer(bytearray("".join(parts[::2]), "ascii"), np.uint8),
        np.array([int(each or 0) for each in parts[1::2]]),
    )
    starts = np.cumsum([0, *map(len, parts[::2])])
    text = np.empty(min(len(rows), _ROWS_AT_A_TIME) * (len(words) + LONGEST_NUMBER * len(decimals)), np.uint8)
    for first in range(0, len(rows), _ROWS_AT_A_TIME):
        block = np.ascontiguousarray(rows[first : first + _ROWS_AT_A_TIME], float)
        stream.write(str(text[: format_rows(block, decimals, words, starts, text)].data, "ascii"))
        if stage:
            stage.check_cancelled()


def numbered(rows: np.ndarray) -> np.ndarray:
    """With a first column that counts from 1."""
    return np.column_stack([np.arange(1, len(rows) + 1), rows])
