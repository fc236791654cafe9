"""The fields of every job that reads points."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import DemsmithError
from ..expression.parser import Formula, parse
from .base import Job

POINT_CHOICES = ("auto", "ground", "all", "first", "last")


@dataclass(frozen=True)
class PointInput(Job):
    """
    input: the path of a LAS, LAZ or COPC file, or several.
    points: which points to use; `auto` is ground if the input has any and there is no filter, else all.
    filter: a condition such as `Echo[last] and Generic[Intensity > 40]`.
    crs: a CRS to assign in place of the files' own, as `EPSG:n`, WKT or a PROJ string.
    """

    input: tuple[str, ...] = ()
    points: str = "auto"
    filter: str | None = None
    crs: str | None = None

    def check(self) -> None:
        super().check()
        if isinstance(self.input, str):
            object.__setattr__(self, "input", (self.input,) if self.input else ())
        if not self.has_points() and self.needs_points():
            raise DemsmithError("INPUT is missing. Give one or more LAS, LAZ or COPC files.")
        self.require_choice("points", POINT_CHOICES)
        self.filter_formula()

    def filter_formula(self) -> Formula | None:
        return parse(self.filter, "FILTER") if self.filter and self.filter.strip() else None

    def has_points(self) -> bool:
        return bool(self.input)

    def needs_points(self) -> bool:
        """False for a job that has been given something else to work on."""
        return True

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *self.input)
