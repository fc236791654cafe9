"""Corrects the misfit between flight strips."""

from __future__ import annotations

from dataclasses import dataclass

from .base import choice
from .tiled_output import TiledOutput

ANCHORS = ("mean", "centre-line")


@dataclass(frozen=True)
class AlignStripsJob(TiledOutput):
    """The selected points give the correction; every point of a strip receives it.

    spacing: the distance along a strip between the knots of its correction, in map units; None suits the density.
    anchor: what stays in place: the `mean` of the strips, or the `centre-line` of each that is not overlapped.
    horizontal: also shifts each strip on the map, where slopes and roofs fix that.
    differences: where to write the strips' differences before and after, if they are wanted.
    """

    NAME = "alignstrips"
    EXAMPLE = "survey.laz --horizontal -o aligned.laz"

    spacing: float | None = None
    anchor: str = choice("mean", ANCHORS)
    differences: str | None = None
    report: str | None = None
    horizontal: bool = False

    def check(self) -> None:
        super().check()
        self.require_points_or_index()
        self.require_positive("spacing")
