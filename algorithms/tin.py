"""demsmith:tin"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext

from ..engine.jobs.tin import TinJob
from ..engine.runtime.feedback import Feedback
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.inputs.vector_files import shapes_parameter
from .framework.outputs.results import open_mesh
from .framework.parameters.form import Form

_FORMATS = "LandXML (*.xml);;DXF faces (*.dxf);;OBJ (*.obj);;PLY (*.ply);;Mesh for QGIS (*.2dm)"


class TinAlgorithm(Algorithm):
    JOB = TinJob
    TITLE = "Surface for CAD (TIN)"
    GROUP = "handover"
    TAGS = "tin, landxml, civil 3d, cad, dxf, obj, ply, mesh, triangles, surface, export, simplify"
    HELP = """Makes a small TIN that stays within a stated error of a DEM or of ground points, for CAD programs.

    It adds the worst point again and again, until none is further off than the largest error, or there are as many
    vertices as you allow. The error that it states is measured on the finished triangles.

    Break lines become edges, the TIN is cut to the boundary, and the voids of a DEM stay open. LandXML carries the
    units and the CRS. OBJ and PLY are measured from an origin, which the file states.

    <b>Example:</b> choose a DEM, set the largest error to 0.05, and save the surface as LandXML."""

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "Or give points below.")
        parameter_groups.point_input(form, parameter_groups.BARE_EARTH)
        form.number(
            "MAX_ERROR",
            "Largest error (units of height)",
            "Without this or the most vertices, a tenth of the cell size or point spacing, and 5 cm at least.",
        )
        form.whole("MAX_POINTS", "Most vertices", "The TIN is then the best that has so many.", empty="No limit")
        shapes_parameter(form, "BREAK_LINES", "Break lines", "3D lines give their heights, and 2D lines are draped.")
        shapes_parameter(form, "BOUNDARY", "Boundary", "The TIN is cut to these polygons.")
        form.file_output("OUTPUT", "Surface", "The format follows the extension.", _FORMATS)
        form.file_output("MESH", "Mesh to show in QGIS", "The same TIN, as a 2DM file.", "2DM mesh (*.2dm)", usual=True)
        form.number_result("VERTEX_COUNT", "Vertices")
        form.number_result("ERROR", "Largest error")

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        results = super().execute(parameters, context, feedback)
        open_mesh(results.get("MESH") or results["OUTPUT"], context)
        return results
