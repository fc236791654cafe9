"""The fields of the jobs that class ground by its slope."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..runtime.errors import DemsmithError
from .base import choice
from .point_input import PointInput

MAX_CLASSES = 32
Z_UNITS = {"auto": None, "metres": 1.0, "feet": 0.3048}


def numbers_in(value: Any, parameter: str, example: str) -> tuple[float, ...]:
    """A list, or text with commas, semicolons or spaces. With semicolons, a comma is a decimal mark."""
    if isinstance(value, str):
        text = value.replace(",", ".") if ";" in value else value
        value = tuple(filter(None, re.split(r"[\s,;]+", text.strip(" []()"))))
    try:
        return tuple(float(item) for item in (value if isinstance(value, tuple) else [value]))
    except (TypeError, ValueError):
        raise DemsmithError(f"{parameter} must be numbers such as {example}, but is {value!r}.") from None


@dataclass(frozen=True)
class SlopeSource(PointInput):
    """
    dem: the raster to take slopes from; None grids the points.
    classes: how many natural classes to find.
    breaks: the upper slopes, in degrees, of all classes but the last, in place of natural ones.
    z_unit: the unit of the heights, if the data do not say it or say it wrongly.
    """

    dem: str | None = None
    classes: int = 4
    breaks: tuple[float, ...] = ()
    z_unit: str = choice("auto", list(Z_UNITS))

    def check(self) -> None:
        super().check()
        self.require_whole("classes", 2, MAX_CLASSES)
        given = numbers_in(self.breaks, "BREAKS", "4, 8, 13")
        breaks = tuple(limit for limit in given if limit not in (0, 90))
        rising = all(low < high for low, high in zip((0, *breaks), (*breaks, 90)))
        if not rising or len(breaks) >= MAX_CLASSES or (given and not breaks):
            raise DemsmithError(
                f"BREAKS must be up to {MAX_CLASSES - 1} rising slopes between 0 and 90 degrees, such as 4, 8, 13, "
                f"but is {', '.join(f'{limit:g}' for limit in given)}."
            )
        object.__setattr__(self, "breaks", breaks)

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.dem] if self.dem else []))
