"""Knowing the formats of scanners and meshes, so that none is taken for a table of points."""

from __future__ import annotations

import re
from pathlib import Path

from ...jobs.input_files import UNREAD_FORMATS
from ...runtime.errors import DemsmithError
from .e57 import E57Source
from .obj import ObjSource
from .ply import PlySource
from .ptx import PtxSource, starts_as_ptx
from .source import ScanSource

START_BYTES = 4096
_OBJ_VERTEX, _OBJ_FACE = re.compile(rb"^v [-+.\d]", re.MULTILINE), re.compile(rb"^(?:f|vt|vn|mtllib) ", re.MULTILINE)
# A PCD file in text is a table under a header, and is read as one.
_BINARY_PCD = re.compile(rb"^DATA binary", re.MULTILINE)


def open_scan(path: str, start: bytes) -> ScanSource | None:
    """None for a file of another kind. `start` is its first bytes."""
    ending = Path(path).suffix.lower()
    if re.match(rb"ply\s*[\r\n]", start):
        return PlySource(path)
    if start.startswith(b"ASTM-E57"):
        return E57Source(path)
    if ending in (".ply", ".e57"):
        raise DemsmithError(
            f"INPUT {path} does not begin as {ending[1:].upper()} files do. Copy or export the file again."
        )
    if ending == ".obj" or (_OBJ_VERTEX.search(start) and _OBJ_FACE.search(start)):
        return ObjSource(path)
    if ending == ".ptx" or starts_as_ptx(start):
        return PtxSource(path)
    name = "binary PCD" if ending == ".pcd" and _BINARY_PCD.search(start) else UNREAD_FORMATS.get(ending)
    if name:
        raise DemsmithError(
            f"INPUT {path} is {name}, which DEMsmith does not read. Export its points as LAZ, E57 or PLY from the "
            "program that made it, or convert it with one such as CloudCompare."
        )
    return None
