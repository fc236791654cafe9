"""Units of length, by the names under which files state them."""

from __future__ import annotations

import re
from typing import NamedTuple


class LengthUnit(NamedTuple):
    """`name` and `code` are EPSG's, and `spellings` are in lower case, without spaces or punctuation."""

    metres: float
    symbol: str
    name: str
    code: int
    spellings: str


UNITS = (
    LengthUnit(1.0, "m", "metre", 9001, r"m|met(re|er)s?"),
    LengthUnit(0.3048, "ft", "foot", 9002, r"(int(l|ernational)?)?(ft|foot|feet)(int(l|ernational)?)?"),
    LengthUnit(1200 / 3937, "US ft", "US survey foot", 9003, r"(us|survey)+(ft|foot|feet)|(ft|foot|feet)us(survey)?"),
    LengthUnit(0.1, "dm", "decimetre", 0, r"dm|decimet(re|er)s?"),
    LengthUnit(0.01, "cm", "centimetre", 1033, r"cm|centimet(re|er)s?"),
    LengthUnit(0.001, "mm", "millimetre", 1025, r"mm|millimet(re|er)s?"),
    LengthUnit(1000.0, "km", "kilometre", 9036, r"km|kilomet(re|er)s?"),
    LengthUnit(1.8288, "fathoms", "fathom", 9014, r"fathoms?"),
    LengthUnit(0.3047972654, "Clarke's ft", "Clarke's foot", 9005, r"clarkes?(ft|foot|feet)"),
    LengthUnit(0.3048007491, "British ft", "British foot (1936)", 9095, r"britishfoot1936"),
)


def unit_of(metres: float) -> LengthUnit:
    known = (unit for unit in UNITS if round(unit.metres, 7) == round(metres, 7))
    return next(known, LengthUnit(metres, f"units of {metres:g} m", f"{metres!r} m", 0, ""))


def metres_in(name: str) -> float | None:
    """None if this is not the name of a unit of length."""
    if multiple := re.fullmatch(r"(\d+\.\d+) m", name):
        return float(multiple[1]) or None
    plain = re.sub(r"[\W_]", "", name.lower())
    return next((unit.metres for unit in UNITS if re.fullmatch(unit.spellings, plain)), None)


def same_unit(one: float, other: float) -> bool:
    """The foot and the US survey foot count as one: they differ by 2 mm in a height of 1,000 m."""
    return abs(one / other - 1) <= 1e-4
