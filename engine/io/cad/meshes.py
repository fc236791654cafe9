"""A surface as OBJ or PLY for 3D programs, and as 2DM for QGIS."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...geometry.faces import TriangleSurface
from ...runtime.feedback import Stage
from .rows import numbered, write_rows


def origin_of(surface: TriangleSurface) -> np.ndarray:
    """3D programs work in single precision, which would round map coordinates to decimetres. Heights stay."""
    return np.append(np.floor(surface.vertices[:, :2].min(axis=0) / 100) * 100, 0)


def _comments(surface: TriangleSurface) -> list[str]:
    crs, (x, y, _) = surface.crs, origin_of(surface)
    return [
        "Made by DEMsmith. x is east, y is north and z is up. Add the origin to get map coordinates.",
        f"origin {x:.0f} {y:.0f} 0",
        f"CRS {' '.join(crs.name.split()) if crs else 'none'}; x and y in {crs.length_name}, z in {crs.height_name}",
    ]


def write_obj(path: str, surface: TriangleSurface, _name: str, stage: Stage) -> None:
    with open(path, "w", encoding="ascii", errors="replace", newline="\n") as stream:
        stream.writelines(f"# {line}\n" for line in _comments(surface))
        write_rows(stream, "v %.6f %.6f %.6f\n", surface.vertices - origin_of(surface), stage)
        write_rows(stream, "f %d %d %d\n", surface.faces + 1, stage)


def write_ply(path: str, surface: TriangleSurface, _name: str, stage: Stage) -> None:
    """As text, since older versions of QGIS read no other kind."""
    header = [
        "ply", "format ascii 1.0", *(f"comment {line}" for line in _comments(surface)),
        f"element vertex {len(surface.vertices)}", *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(surface.faces)}", "property list uchar int vertex_indices", "end_header",
    ]  # fmt: skip
    with open(path, "w", encoding="ascii", errors="replace", newline="\n") as stream:
        stream.writelines(f"{line}\n" for line in header)
        write_rows(stream, "%.6f %.6f %.6f\n", surface.vertices - origin_of(surface), stage)
        write_rows(stream, "3 %d %d %d\n", surface.faces, stage)


def write_2dm(path: str, surface: TriangleSurface, _name: str, stage: Stage) -> None:
    """The format has no place for a CRS, which goes into a .prj file."""
    with open(path, "w", encoding="ascii", newline="\n") as stream:
        stream.write("MESH2D\n")
        write_rows(stream, "E3T %d %d %d %d 1\n", numbered(surface.faces + 1), stage)
        write_rows(stream, "ND %d %.6f %.6f %.6f\n", numbered(surface.vertices), stage)
    if surface.crs:
        Path(path).with_suffix(".prj").write_text(surface.crs.stating_heights().ExportToWkt(), encoding="utf-8")
