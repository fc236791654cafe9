"""The fields of every job whose points are to be the ground."""

from __future__ import annotations

from dataclasses import dataclass

from ..expression.names import standard
from .point_input import PointInput

_KINDS_OF_POINT = {"classification", "returnnumber", "numberofreturns"}


@dataclass(frozen=True)
class BareEarthInput(PointInput):
    """Under `auto`, a filter narrows the ground down, unless it chooses classes or echoes itself."""

    def prefers_ground(self) -> bool:
        formula = self.filter_formula()
        return self.points == "auto" and not (formula and _KINDS_OF_POINT & set(map(standard, formula.attributes)))
