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


def round_ticks(low: float, high: float, steps: int) -> list[float]:
    """Evenly spaced round numbers, about so many steps of them, from at most `low` to at least `high`."""
    if high - low <= 1e-9 * max(abs(low), 1e-9):
        low, high = low - 1 - abs(low) * 1e-6, high + 1 + abs(low) * 1e-6
    power = 10.0 ** math.floor(math.log10((high - low) / steps))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power * steps >= (high - low) * 0.999)
    return [float(f"{number * step:.12g}") for number in range(math.floor(low / step), math.ceil(high / step) + 1)]
