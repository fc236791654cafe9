"""The fields of every job whose points are to be the ground."""

from __future__ import annotations

from dataclasses import dataclass

from .point_input import PointInput


@dataclass(frozen=True)
class BareEarthInput(PointInput):
    """Under `auto`, a filter narrows the ground down, unless it chooses classes or echoes itself."""

    NEEDS_HEIGHTS = True

    def prefers_ground(self) -> bool:
        return self.points == "auto" and not self.filters_kinds()
