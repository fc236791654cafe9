"""The fields of the jobs whose ground can be reviewed and mended."""

from __future__ import annotations

from dataclasses import dataclass

from .point_input import PointInput
from .vector_files import vector_paths

# The reasons for a doubt.
ROOF, HEAP, UNSEEN, NOISE = "possibly a roof", "possibly a heap removed", "no ground seen", "possibly noise"
ACTION_FIELD = "action"
IS_GROUND, NOT_GROUND, IS_WATER = ACTIONS = ("ground", "not ground", "water")


@dataclass(frozen=True)
class ReviewedGround(PointInput):
    """
    corrections: a vector file of polygons, whose field `action` is `ground`, `not ground`, `water` or empty.
    doubts: where to write polygons around the places at which the ground may be wrong, if they are wanted.
    """

    corrections: str | None = None
    doubts: str | None = None

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *vector_paths(self.corrections))
