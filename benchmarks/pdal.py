"""PDAL as QGIS ships it: the TIN of its toolbox, and its ground filter."""

from __future__ import annotations

import functools
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ..engine.runtime.environment import home
from ..engine.runtime.threads import thread_count
from .bench import Measure, command


@functools.cache
def _prefix() -> Path:
    """Debian's QGIS has no PDAL, so conda-forge's is installed beside DEMsmith's own packages."""
    prefix = home() / "qgis-with-pdal"
    if not (prefix / "lib" / "qgis" / "pdal_wrench").exists():
        if not shutil.which("micromamba"):
            sys.exit("PDAL is installed by micromamba. Put that on the PATH, or run with --no-peers.")
        subprocess.run(
            ["micromamba", "create", "-qy", "-p", prefix, "-c", "conda-forge", "qgis=3.44", "pdal"], check=True
        )
    return prefix


def tin(points: str, cell: float, *, raw: bool = False) -> Measure:
    """Of the ground points, which SMRF finds first if they are `raw`."""
    prefix, classified = _prefix(), "smrf.laz" if raw else points
    smrf = [f"{prefix}/bin/pdal", "translate", points, classified, "smrf"]
    wrench = [
        f"{prefix}/lib/qgis/pdal_wrench", "to_raster_tin", f"--input={classified}", "--output=pdal.tif",
        f"--resolution={cell}", "--filter=Classification==2", f"--threads={thread_count(0)}",
    ]  # fmt: skip
    steps = " && ".join(map(shlex.join, [smrf, wrench] if raw else [wrench]))
    return command("env", f"PROJ_DATA={prefix}/share/proj", "PROJ_NETWORK=OFF", "sh", "-c", steps)
