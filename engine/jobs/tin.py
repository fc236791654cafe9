"""Makes the smallest TIN that stays within a stated error of a DEM or of ground points, for CAD."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .dem_or_points import DemOrPoints
from .vector_files import vector_paths

TIN_ENDINGS = (".xml", ".landxml", ".dxf", ".obj", ".ply", ".2dm")
MOST_VERTICES = 5_000_000


@dataclass(frozen=True)
class TinJob(DemOrPoints):
    """
    output: LandXML (.xml), DXF, OBJ, PLY, or a mesh for QGIS (.2dm).
    max_error: no cell or point is further than this from the TIN, in units of height; None is a tenth of their spacing,
        at least 5 cm, or no limit if `max_points` is set.
    max_points: the most vertices that the TIN may have.
    break_lines: a vector file of lines that become edges. 3D lines give their heights, and 2D lines are draped.
    boundary: a vector file of polygons to which the TIN is cut.
    mesh: where to write the same TIN as a .2dm mesh for QGIS, if it is wanted.
    """

    NAME = "tin"
    EXAMPLE = "dem.tif --max-error 0.05 -o surface.xml"

    max_error: float | None = None
    max_points: int | None = None
    break_lines: str | None = None
    boundary: str | None = None
    mesh: str | None = None

    def check(self) -> None:
        super().check()
        for name, path, endings in (("OUTPUT", self.output, TIN_ENDINGS), ("MESH", self.mesh, (".2dm",))):
            if path and not path.lower().endswith(endings):
                raise DemsmithError(f"{name} {path} is not named as a TIN. End it in {', '.join(endings)}.")
        self.require_between("max_error", 0, 1e9)
        self.require_whole("max_points", 3, MOST_VERTICES)

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *vector_paths(self.break_lines, self.boundary))
