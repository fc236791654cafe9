"""Finding a point attribute by the name that a user gave it."""

from __future__ import annotations

import re

from ..runtime.errors import DemsmithError
from .source import Source

# OPALS's names and other usual ones, for a file that has no attribute of that very name.
_ALIASES = {
    "amplitude": "intensity",
    "class": "classification",
    "echonumber": "returnnumber",
    "nrofechos": "numberofreturns",
    "nrofechoes": "numberofreturns",
    "echowidth": "pulsewidth",
    "time": "gpstime",
    "stripid": "pointsourceid",
    "scananglerank": "scanangle",
    "scandirection": "scandirectionflag",
    "channeldesc": "scannerchannel",
    "infrared": "nir",
}
_LAS_NAMES = (
    "x", "y", "z", "classification", "intensity", "return_number", "number_of_returns", "withheld", "point_source_id",
    "gps_time", "scan_angle", "user_data", "red", "green", "blue",
)  # fmt: skip


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def standard(name: str) -> str:
    return _ALIASES.get(plain(name), plain(name))


def find_attribute(source: Source, name: str, parameter: str) -> str:
    """The source's own name for an attribute."""
    if name in source.attributes:
        return name
    for wanted in (plain(name), standard(name)):
        for attribute in source.attributes:
            if plain(attribute) == wanted:
                return attribute
    raise DemsmithError(
        f"{parameter} uses the attribute {name}, which {source.path} does not have. "
        f"Its attributes are: {', '.join(source.attributes)}."
    )


def column_name(name: str) -> str:
    """The LAS name for a table's column if it has one, so that POINTS works on it; else its own."""
    return next((known for known in _LAS_NAMES if plain(known) == standard(name) and plain(name) != "amplitude"), name)
