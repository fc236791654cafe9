"""What a job's declaration says of it, for `help`, the command line, the type stubs and the reports."""

from __future__ import annotations

import dataclasses
import inspect
import re
import sys
import textwrap
from typing import Any, NamedTuple

from .base import Job

INPUT_PATHS = (
    "input", "dem", "reference", "template", "locations", "lines", "water_bodies", "break_lines", "boundary",
    "corrections", "areas", "reference_points", "stable", "reference_uncertainty",
)  # fmt: skip
OUTPUT_PATHS = (
    "output", "output_points", "truth", "uncertainty", "origin", "water_outlines", "canopy", "slope", "differences",
    "residuals", "sight_lines", "report", "doubts", "tile_folder", "mesh", "changes",
)  # fmt: skip
# Filled in by QGIS, and not by users.
_INTERNAL = ("stand_ins", "layer_parameters", "line_names")
_ENTRY = re.compile(r"^(\w+(?:, \w+)*): (.*(?:\n +.*)*)", re.MULTILINE)
_ONE_OF = " One of "
_USUAL_MEANINGS = {"report": "where to write an HTML report, if one is wanted."}


class JobField(NamedTuple):
    """`annotation` is the type as it is written in the declaration."""

    name: str
    annotation: str
    default: Any
    meaning: str
    choices: tuple[str, ...]

    @property
    def is_path(self) -> bool:
        return self.name in (*INPUT_PATHS, *OUTPUT_PATHS) and "str" in self.annotation


def input_fields(job: Job) -> tuple[str, ...]:
    """UNCERTAINTY is an output of some tools, and an input of those that take the reference's too."""
    return (*INPUT_PATHS, "uncertainty") if hasattr(job, "reference_uncertainty") else INPUT_PATHS


def _docstring(owner: type) -> str:
    return inspect.cleandoc(vars(owner).get("__doc__") or "")


def summary_of(job_type: type[Job]) -> str:
    return str(sys.modules[job_type.__module__].__doc__)


def notes_on(job_type: type[Job]) -> str:
    """What its own docstring says besides the fields."""
    return " ".join(_ENTRY.sub("", _docstring(job_type)).replace(summary_of(job_type), "").split())


def fields_of_job(job_type: type[Job]) -> list[JobField]:
    """The main input and output first, and then from the job's own fields to those that all jobs share."""
    meanings = dict(_USUAL_MEANINGS)
    for owner in reversed(job_type.__mro__):
        for names, meaning in _ENTRY.findall(_docstring(owner)):
            meanings.update(dict.fromkeys(names.split(", "), " ".join(meaning.split()).partition(_ONE_OF)[0]))
    declared = {field.name: field for field in dataclasses.fields(job_type)}
    first = [name for name in ("input", "dem") if name in declared and declared[name].default is not None]
    order = [*first, "output", *(name for owner in job_type.__mro__ for name in _declared_by(owner, declared))]
    left_out = (*_INTERNAL, *(() if job_type.HAS_OUTPUT else ("output",)))
    return [
        JobField(name, str(field.type), field.default, meanings.get(name, ""), field.metadata.get("choices", ()))
        for name in dict.fromkeys(order)
        if name not in left_out
        for field in [declared[name]]
    ]


def _declared_by(owner: type, names: dict[str, Any]) -> list[str]:
    return [name for name in vars(owner) if name in names]


def documented(job_type: type[Job]) -> type[Job]:
    """The same class, with a docstring and a signature that have the inherited fields too."""
    if "__signature__" not in vars(job_type):
        fields = fields_of_job(job_type)
        entries = (textwrap.fill(_entry(field), 100, subsequent_indent="    ") for field in fields)
        parts = summary_of(job_type), textwrap.fill(notes_on(job_type), 100), "\n".join(entries)
        job_type.__doc__ = "\n\n".join(filter(None, parts))
        keywords = [inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default) for f in fields]
        job_type.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return job_type


def _entry(field: JobField) -> str:
    return f"{field.name}: {field.meaning}" + (f"{_ONE_OF}{', '.join(field.choices)}." if field.choices else "")
