"""Rows of numbers as text, ten times as fast as Python formats them."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel

# A sign, 19 digits and a point.
LONGEST_NUMBER = 21
_ZERO, _POINT, _MINUS = ord("0"), ord("."), ord("-")


@kernel
def format_rows(rows: np.ndarray, decimals: np.ndarray, words: np.ndarray, starts: np.ndarray, text: np.ndarray) -> int:
    """Column n has so many `decimals`, and comes after the bytes words[starts[n]:starts[n + 1]]. The last of those
    end a row. No number may have more than 18 digits. Returns the length of the text."""
    length, ten = 0, np.uint64(10)
    for row in range(len(rows)):
        for column in range(len(decimals) + 1):
            for place in range(starts[column], starts[column + 1]):
                text[length], length = words[place], length + 1
            if column == len(decimals):
                break
            value, count = rows[row, column], decimals[column]
            scale = 1.0
            for _ in range(count):
                scale *= 10
            number, digits, power = np.uint64(abs(value) * scale + 0.5), 1, ten
            if value < 0 and number:
                text[length], length = _MINUS, length + 1
            while digits < 19 and (power <= number or digits <= count):
                digits, power = digits + 1, power * ten
            length += digits + (count > 0)
            place = length
            for digit in range(digits):
                if digit == count and count:
                    place -= 1
                    text[place] = _POINT
                place -= 1
                text[place], number = _ZERO + number % ten, number // ten
    return length
