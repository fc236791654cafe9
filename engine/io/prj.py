"""The .prj file that gives the CRS of a format that has no place for one."""

from __future__ import annotations

from pathlib import Path

from ..geometry.crs import Crs


def crs_beside(path: str) -> Crs:
    for sidecar in (Path(path).with_suffix(ending) for ending in (".prj", ".PRJ")):
        if sidecar.is_file():
            return Crs.from_text(sidecar.read_text("utf-8-sig", "replace"), str(sidecar))
    return Crs()
