"""What each job is asked to do: its fields, defaults and checks.

These modules import nothing but the standard library, so QGIS can list the algorithms without numba. The
job named `idw` is declared in `jobs/idw.py` and carried out by `run` in `tools/idw/run.py`. Users read
the docstrings of a job and its module in `help` and `--help`.
"""

from __future__ import annotations

import importlib
import json
import pkgutil

from .base import Job


def _declared_in(module_name: str) -> list[type[Job]]:
    members = vars(importlib.import_module(f".{module_name}", __name__)).values()
    return [
        member
        for member in members
        if isinstance(member, type) and issubclass(member, Job) and module_name == member.NAME
    ]


def job_types() -> list[type[Job]]:
    return [job_type for module in pkgutil.iter_modules(__path__) for job_type in _declared_in(module.name)]


def job_from_json(text: str) -> Job:
    """The inverse of `Job.to_json`."""
    fields = json.loads(text)
    (job_type,) = _declared_in(fields.pop("job"))
    return job_type(**fields)
