"""A job's options in the groups and the order of its dialog. The command has no QGIS to ask, and reads a list."""

from __future__ import annotations

import functools
import json

from ...engine.jobs.base import Job
from ...engine.jobs.description import JobField, fields_of_job
from ...engine.runtime.environment import ROOT

COMMON, OUTPUTS, ADVANCED = GROUPS = ("inputs and settings", "outputs", "advanced")
# `scripts/test -k reference --update-reference` writes it from the algorithms.
LAYOUTS = ROOT / "resources" / "dialogs.json"


@functools.cache
def _layouts() -> dict[str, dict[str, str]]:
    return dict(json.loads(LAYOUTS.read_bytes()))


def as_in_the_dialog(job_type: type[Job]) -> list[tuple[str, JobField]]:
    """Each field with its group. One that the dialog lacks is advanced, unless the job cannot do without it."""
    fields = {field.name: field for field in fields_of_job(job_type)}
    layout = _layouts().get(job_type.NAME, {})
    shown = [(group, fields.pop(name)) for group, names in layout.items() for name in names.split() if name in fields]
    return [*shown, *((COMMON if field.default == "" else ADVANCED, field) for field in fields.values())]
