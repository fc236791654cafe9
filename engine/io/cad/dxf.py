"""DXF of release 12, which every CAD program reads.

GDAL's driver is not used: it writes a level line as a flat LWPOLYLINE and a triangle as a hatch, and states no unit.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO

import numpy as np

from ...geometry.crs import Crs
from ...geometry.faces import TriangleSurface
from ...geometry.units import unit_of
from ...runtime.feedback import Stage
from .rows import write_rows

# AutoCAD's numbers. Many programs do not know that of the US survey foot, and a drawing in it is said to be in feet.
_UNITS = {"m": 6, "ft": 2, "US ft": 2, "mm": 4, "cm": 5, "km": 7}
_CLOSED, _THREE_D, _OF_THREE_D_LINE = 1, 8, 32
_FACES_AT_A_TIME = 100_000


@contextlib.contextmanager
def _drawing(path: str, crs: Crs, colours: Mapping[str, int]) -> Iterator[TextIO]:
    """With a layer of each of these colours. Entities are written within it."""
    unit = _UNITS.get(unit_of(crs.map_unit).symbol, 0) if crs and not crs.in_degrees else 0
    with open(path, "w", encoding="ascii", errors="replace", newline="\r\n") as stream:
        stream.write(f"999\nDEMsmith. CRS: {' '.join(crs.name.split()) if crs else 'none'}; z in {crs.height_name}\n")
        stream.write(f"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n9\n$INSUNITS\n70\n{unit}\n0\nENDSEC\n")
        stream.write("0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLTYPE\n70\n1\n")
        stream.write("0\nLTYPE\n2\nCONTINUOUS\n70\n0\n3\nSolid line\n72\n65\n73\n0\n40\n0.0\n0\nENDTAB\n")
        stream.write(f"0\nTABLE\n2\nLAYER\n70\n{len(colours)}\n")
        stream.writelines(
            f"0\nLAYER\n2\n{name}\n70\n0\n62\n{colour}\n6\nCONTINUOUS\n" for name, colour in colours.items()
        )
        stream.write("0\nENDTAB\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n")
        yield stream
        stream.write("0\nENDSEC\n0\nEOF\n")


def write_polylines(path: str, crs: Crs, colours: Mapping[str, int], lines: Iterable[tuple[np.ndarray, str]]) -> None:
    """Each is rows of x, y and z, with the name of its layer."""
    digits = 11 if crs.in_degrees else 6
    with _drawing(path, crs, colours) as stream:
        for vertices, layer in lines:
            is_ring = len(vertices) > 3 and bool((vertices[0] == vertices[-1]).all())
            stream.write(
                f"0\nPOLYLINE\n8\n{layer}\n66\n1\n10\n0.0\n20\n0.0\n30\n0.0\n70\n{_THREE_D + _CLOSED * is_ring}\n"
            )
            vertex = f"0\nVERTEX\n8\n{layer}\n10\n%.{digits}f\n20\n%.{digits}f\n30\n%.6f\n70\n{_OF_THREE_D_LINE}\n"
            write_rows(stream, vertex, vertices[: len(vertices) - is_ring])
            stream.write(f"0\nSEQEND\n8\n{layer}\n")


def write_faces(path: str, surface: TriangleSurface, _name: str, stage: Stage) -> None:
    """A 3DFACE has four corners, and a triangle repeats its last."""
    face = "0\n3DFACE\n8\nTIN\n" + "".join(
        f"1{corner}\n%.6f\n2{corner}\n%.6f\n3{corner}\n%.6f\n" for corner in range(4)
    )
    with _drawing(path, surface.crs, {"TIN": 3}) as stream:
        for first in range(0, len(surface.faces), _FACES_AT_A_TIME):
            corners = surface.vertices[surface.faces[first : first + _FACES_AT_A_TIME, [0, 1, 2, 2]]]
            write_rows(stream, face, corners.reshape(-1, 12), stage)
