"""demsmith:contours"""

from __future__ import annotations

from ..engine.jobs.contours import ContoursJob
from .framework.algorithm import Algorithm
from .framework.display import handover_styles
from .framework.host import compat
from .framework.parameters.form import Form


class ContoursAlgorithm(Algorithm):
    JOB = ContoursJob
    TITLE = "Contours"
    GROUP = "handover"
    TAGS = "dem, contour, isoline, smooth, index, depression, dxf, cad, map, topographic"
    HELP = """Draws smooth contours that are fit to print, and that stay within a stated tolerance of the DEM.

    Everywhere along a line, the DEM is within the tolerance of the line's height. Lines do not cross, do not break at
    the edges of tiles and keep off level water. Short scraps are left out.

    Each line has its <i>elevation</i>, and a <i>kind</i>: intermediate, index, depression or index depression. They
    load styled and labelled. In a DXF file they are 3D polylines, on a layer for each kind.

    <b>Example:</b> choose a DEM, set the interval to 0.5, and end the output's name in .dxf for CAD."""
    STYLES = {"OUTPUT": handover_styles.contours}

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "A raster, a mosaic of tiles or a .demz file.")
        form.number("INTERVAL", "Interval (units of height)", "If not set, a round value that suits the relief.")
        form.whole("INDEX_EVERY", "Index contour every", "So many contours; 0 for none. If not set, four or five.")
        form.number(
            "TOLERANCE",
            "Tolerance (units of height)",
            "A larger one gives smoother lines, up to half the interval. If not set, a quarter of the interval.",
        )
        form.number(
            "MIN_LENGTH",
            "Shortest line (map units)",
            "In metres for a DEM in degrees. If not set, five metres or eight cells.",
        )
        form.number("BASE", "Base height", "There is an index contour at this height.", advanced=True)
        form.vector_output(
            "OUTPUT", "Contours", "GeoPackage, shapefile, GeoJSON or DXF.", compat.LINE_LAYERS, usual=True
        )
        form.number_result("INTERVAL_USED", "Interval used")
        form.number_result("LINE_COUNT", "Lines")
