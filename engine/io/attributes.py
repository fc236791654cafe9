"""Finding a point attribute by the name that a user gave it."""

from __future__ import annotations

from ..expression.names import plain, standard
from ..runtime.errors import DemsmithError
from .source import Source

_LAS_NAMES = (
    "x", "y", "z", "classification", "intensity", "return_number", "number_of_returns", "withheld", "point_source_id",
    "gps_time", "scan_angle", "user_data", "red", "green", "blue",
)  # fmt: skip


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
