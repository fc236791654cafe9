"""Round numbers for sizes that DEMsmith chooses."""

from __future__ import annotations

import math

_ROUND_STEPS = (1, 2, 2.5, 5, 10)


def round_size(size: float, *, at_least: bool = False) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten, or the next one up."""
    exponent = math.floor(math.log10(size))
    sizes = [float(f"{step}e{exponent}") for step in _ROUND_STEPS]
    return min(
        (option for option in sizes if option >= size or not at_least),
        key=lambda option: abs(math.log(option / size)),
    )


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
