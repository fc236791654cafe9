"""DEMsmith: elevation models from airborne LiDAR, as a QGIS plugin and a Python package.

    import demsmith
    demsmith.run(demsmith.IdwJob(input="tile.laz", cell_size=0.5, output="dem.tif"))

Each job's fields are its algorithm's parameters, in lower case. Paths may be text or `Path`s.

SPDX-License-Identifier: GPL-2.0-or-later
"""

from __future__ import annotations

from typing import Any

from .engine.api import run
from .engine.jobs import job_types
from .engine.runtime.errors import Cancelled, DemsmithError
from .engine.runtime.feedback import Feedback

# The jobs are imported on first use, as a worker needs only one of them.
_JOBS = (
    "AlignStripsJob", "AutoDemJob", "ClassifyGroundJob", "CompressJob", "ContoursJob", "CoregisterJob",
    "DecompressJob", "DsmJob", "FillGapsJob", "GridJob", "HeightAboveGroundJob", "IdwJob", "IrcimJob", "ProfileJob",
    "ReduceJob", "ResampleJob", "SampleJob", "SampleSurveyJob", "SelfCheckJob", "SlopeClassesJob", "TinJob",
    "ValidateJob", "VolumesJob",
)  # fmt: skip
__all__ = ["Cancelled", "DemsmithError", "Feedback", "run", *_JOBS]


def __getattr__(name: str) -> Any:
    if name not in _JOBS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .engine.jobs.description import documented

    return documented(next(job_type for job_type in job_types() if job_type.__name__ == name))


def __dir__() -> list[str]:
    return [*__all__, "classFactory", *(name for name in globals() if name.startswith("__"))]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .provider.plugin.plugin import DemsmithPlugin

    return DemsmithPlugin(iface)
