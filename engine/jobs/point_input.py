"""The fields of every job that reads points."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import ClassVar

from ..expression.names import standard
from ..expression.parser import Formula, parse
from ..runtime.errors import DemsmithError
from .base import choice
from .input_files import files_of
from .resources import Resources

POINT_CHOICES = ("auto", "ground", "all", "first", "last")
_KINDS_OF_POINT = {"classification", "returnnumber", "numberofreturns"}
SEPARATOR_CHOICES = ("auto", "comma", "semicolon", "tab", "space", "bar")


@dataclass(frozen=True)
class PointInput(Resources):
    """
    input: one path or several: LAS, LAZ, COPC, E57, PTX, PLY, OBJ, delimited text, .npy, a raster, a .gz, .zip or
        folder of such files, a .vpc or .vpz, or the web address of a COPC file.
    points: which points to use; `auto` is ground if the input has any and there is no filter, else all.
    filter: a condition such as `Echo[last] and Generic[Intensity > 40]`.
    crs: a CRS to assign in place of the files' own, as `EPSG:n`, WKT or a PROJ string.
    columns: what the columns of a text file are, such as `id,y,x,z`, with `-` for one to skip; None finds out.
    separator: what lies between the columns of a text file.
    target_crs: a CRS in metres or feet to reproject the points to, as they are read.
    """

    PICKS_UTM_ZONE: ClassVar[bool] = False
    # For a job that tells the ground from what stands on it. Others grid depths as they do heights.
    NEEDS_HEIGHTS: ClassVar[bool] = False
    WITHOUT_CRS: ClassVar[str] = "the output has none"

    input: tuple[str, ...] = ()
    points: str = choice("auto", POINT_CHOICES)
    filter: str | None = None
    crs: str | None = None
    columns: str | None = None
    separator: str = choice("auto", SEPARATOR_CHOICES)
    target_crs: str | None = None

    def check(self) -> None:
        super().check()
        if isinstance(self.input, str):
            object.__setattr__(self, "input", (self.input,) if self.input else ())
        if not self.has_points() and self.needs_points():
            raise DemsmithError("INPUT is missing. Give files of points, a folder of them or a layer.")
        self.filter_formula()
        names = [name.lower() for name in self.column_names()]
        if names and any(names.count(axis) != 1 for axis in "xyz"):
            raise DemsmithError(f"COLUMNS must name x, y and z once each, as in id,y,x,z, but is {self.columns!r}.")

    def column_names(self) -> tuple[str, ...]:
        return tuple(re.findall(r"[^\s,;]+", self.columns or ""))

    def filter_formula(self) -> Formula | None:
        return parse(self.filter, "FILTER") if self.filter and self.filter.strip() else None

    def prefers_ground(self) -> bool:
        """Whether the ground is taken if there is any, and else all points."""
        return self.points == "auto" and self.filter_formula() is None

    def is_widened_by_filter(self) -> bool:
        """Whether it takes every class only because it has a filter, which does not choose classes or echoes."""
        return self.points == "auto" and not (self.prefers_ground() or self.filters_kinds())

    def filters_kinds(self) -> bool:
        formula = self.filter_formula()
        return bool(formula and _KINDS_OF_POINT & set(map(standard, formula.attributes)))

    def has_points(self) -> bool:
        return bool(self.input)

    def needs_points(self) -> bool:
        """False for a job that has been given something else to work on."""
        return True

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *self.input, *files_of(self.input))
