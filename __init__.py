"""DEMsmith: elevation models from airborne LiDAR, as a QGIS plugin and a Python package.

    import demsmith
    demsmith.run(demsmith.IdwJob(input="tile.laz", cell_size=0.5, output="dem.tif"))

SPDX-License-Identifier: GPL-2.0-or-later
"""

from __future__ import annotations

from typing import Any

from .engine.api import run
from .engine.jobs import job_types
from .engine.runtime.errors import Cancelled, DemsmithError
from .engine.runtime.feedback import Feedback

__all__ = ["Cancelled", "DemsmithError", "Feedback", "run"]


def __getattr__(name: str) -> Any:
    """Offer every job class, such as `IdwJob`, at the top of the package."""
    if name.endswith("Job"):
        for job_type in job_types():
            if job_type.__name__ == name:
                return job_type
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .provider.plugin import DemsmithPlugin

    return DemsmithPlugin(iface)
