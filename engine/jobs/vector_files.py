"""The fields of the jobs that take break lines and a boundary, and the names of vector files."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .gridding import GriddingJob

# What the field is called that names a feature, from the surest to the least sure.
_NAME_FIELDS = (
    "name", "pointname", "ptname", "label", "title", "nom", "nombre", "naam", "nome", "navn", "bezeichnung", "gnisname",
    "station", "pointid", "ptid", "pid", "id", "point", "pt", "pointno", "ptno", "punkt", "number", "nr", "no",
)  # fmt: skip


def name_field(fields: Iterable[str]) -> str | None:
    plain = {re.sub(r"[\W_]", "", field.lower()): field for field in fields}
    ending = (field for word, field in plain.items() if word.endswith("name"))
    return next((plain[word] for word in _NAME_FIELDS if word in plain), next(ending, None))


def file_and_layer(source: str) -> tuple[str, str]:
    """From a path, which may end in QGIS's `|layername=NAME`."""
    path, _, layer = source.partition("|layername=")
    return path, layer


def vector_paths(*sources: str | None) -> tuple[str, ...]:
    return tuple(file_and_layer(source)[0] for source in sources if source)


@dataclass(frozen=True)
class ConstrainedJob(GriddingJob):
    """
    break_lines: a vector file of lines or polygons, across which no cell takes points.
    boundary: a vector file of polygons, outside which cells are void.
    """

    break_lines: str | None = None
    boundary: str | None = None

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *vector_paths(self.break_lines, self.boundary))
