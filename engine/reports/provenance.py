"""What every report says of its run: the inputs and the CRS at its start, and the command at its end."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..geometry.crs import Crs
from ..jobs.base import Job
from ..jobs.description import fields_of_job, input_fields
from ..runtime.errors import DemsmithError
from ..runtime.redaction import without_keys
from .page import Report

_MOST_LISTED = 12
_TITLES = {"input": "Points", "dem": "DEM", "template": "Grid of"}
# QGIS deletes it on closing.
_TEMPORARY_FOLDER = re.compile(r"processing_[A-Za-z0-9]{6}")


def _given(job: Job, field: str) -> list[str]:
    """Each once, as the user knows it."""
    value = getattr(job, field, None) or ()
    return list(dict.fromkeys(map(job.as_given, value if isinstance(value, tuple) else [value])))


def _sources(job: Job, field: str) -> list[str]:
    """Good from any working folder, and fit to be passed on to others."""
    given = _given(job, field)
    return [os.path.abspath(source) if _is_local(source) else without_keys(source) for source in given]


def _is_local(source: str) -> bool:
    return os.path.exists(source.partition("|")[0])


def begun(title: str, job: Job, crs: Crs) -> Report:
    facts = {}
    for field in input_fields(job):
        sources = _sources(job, field)
        if len(sources) > _MOST_LISTED:
            sources[_MOST_LISTED:] = [f"and {len(sources) - _MOST_LISTED:,} more"]
        if sources:
            facts[_TITLES.get(field, field.replace("_", " ").capitalize())] = "\n".join(sources)
    report = Report(title)
    report.facts({**facts, "CRS": _in_words(crs)})
    return report


def _in_words(crs: Crs) -> str:
    if not crs:
        return "None is stated. Where it matters, the units are taken for metres."
    reference = crs.reference()
    authority, code = reference.GetAuthorityName(None), reference.GetAuthorityCode(None)
    return f"{crs.name}{f' ({authority}:{code})' if code else ''}; heights in {crs.height_name}"


def add_command(report: Report, job: Job) -> None:
    report.heading("To repeat this run")
    report.code(command_for(job))
    if any(without_keys(source) != source for field in input_fields(job) for source in _given(job, field)):
        report.paragraph("The query or login of an address is left out, as it may hold a key. Put it back first.")
    unsaved = [name for _, name in job.stand_ins if not _is_local(name)]
    if unsaved:
        report.paragraph(f"First save {' and '.join(dict.fromkeys(unsaved))} as a file, and put its path in.")


def _parameters(job: Job) -> Iterator[tuple[str, Any]]:
    for field in fields_of_job(type(job)):
        value = getattr(job, field.name)
        if value == field.default or field.name in ("extent_crs", "threads", "as_cog"):
            continue
        if field.name in input_fields(job):
            yield from ((field.name, source) for source in _sources(job, field.name))
        elif field.is_path:
            is_temporary = any(map(_TEMPORARY_FOLDER.fullmatch, Path(value).parts))
            yield field.name, Path(value).name.lower() if is_temporary else os.path.abspath(value)
        elif field.name == "extent":
            crs = getattr(job, "extent_crs", None)
            yield field.name, "{0},{2},{1},{3}".format(*value) + (f" [{_by_code(crs)}]" if crs else "")
        elif field.name.endswith("crs"):
            yield field.name, _by_code(value)
        else:
            yield field.name, ",".join(map(str, value)) if isinstance(value, tuple) else value
    yield from job.layer_parameters


def _by_code(text: str) -> str:
    """QGIS hands a CRS over as WKT. It stays that unless its codes say just the same."""
    with contextlib.suppress(DemsmithError):
        crs = Crs.from_text(text, "CRS")
        whole = crs.reference()
        own_code = f"{whole.GetAuthorityName(None)}:{whole.GetAuthorityCode(None)}"
        for code in (own_code, f"EPSG:{crs.horizontal().GetAuthorityCode(None)}+{whole.GetAuthorityCode('VERT_CS')}"):
            if "[" in text and "None" not in code and whole.IsSame(Crs.from_text(code, "CRS").reference()):
                return code
    return text


def command_for(job: Job, windows: bool = os.name == "nt") -> str:
    """With the parameters that differ from their defaults, quoted for the OSGeo4W Shell or a POSIX one."""
    words = (f"{name.upper()}={' '.join(str(value).splitlines())}" for name, value in _parameters(job))
    quoted = ('"{}"'.format(word.replace('"', '""')) for word in words) if windows else map(shlex.quote, words)
    return f"qgis_process run demsmith:{job.NAME} -- {' '.join(quoted)}"
