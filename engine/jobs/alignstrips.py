"""Corrects the misfit in height between flight strips."""

from __future__ import annotations

from dataclasses import dataclass

from .base import choice
from .point_input import PointInput

ANCHORS = ("mean", "centre-line")


@dataclass(frozen=True)
class AlignStripsJob(PointInput):
    """The selected points give the correction; every point of a strip receives it.

    spacing: the distance along a strip between the knots of its correction, in map units; None suits the density.
    anchor: what stays in place: the `mean` of the strips, or the `centre-line` of each that is not overlapped.
    differences: where to write the strips' differences before and after, if they are wanted.
    """

    NAME = "alignstrips"

    spacing: float | None = None
    anchor: str = choice("mean", ANCHORS)
    differences: str | None = None
    report: str | None = None

    def check(self) -> None:
        super().check()
        self.require_point_file("output")
        self.require_positive("spacing")
