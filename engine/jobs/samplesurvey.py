"""Simulates a survey whose true ground is known."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Job


@dataclass(frozen=True)
class SampleSurveyJob(Job):
    """
    point_count: exactly how many points to write.
    density: points per square metre; with `point_count` it sets the size of the site.
    strip_offset: metres by which neighbouring strips disagree; they lie half of it above and below the truth.
    heading: direction of flight, in degrees clockwise from north.
    seed: the same seed gives the same files.
    raw: whether to leave the points unclassified, as a scanner delivers them.
    yard: whether to add a barn and two heaps, one of which is steep enough to be doubted.
    truth: where to write the true ground surface, if it is wanted.
    """

    NAME = "samplesurvey"
    EXAMPLE = "--raw -o survey.laz --truth truth.tif"

    point_count: int = 1_000_000
    density: float = 8.0
    strip_offset: float = 0.0
    heading: float = 90.0
    seed: int = 1
    truth: str | None = None
    raw: bool = False
    yard: bool = False

    def check(self) -> None:
        super().check()
        self.require_whole("point_count", 100, 2_000_000_000)
        self.require_between("density", 0.05, 1000)
        self.require_between("strip_offset", -10, 10)
        self.require_between("heading", -360, 360)
        self.require_whole("seed", 0, 2**31 - 1)
        self.require_point_file("output")
