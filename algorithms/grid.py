"""demsmith:grid"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext

from ..engine.jobs.grid import FEATURES, GRID_METHODS, SELECTIONS, GridJob
from ..engine.runtime.feedback import Feedback
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form

_FEATURE_OUTPUTS = {f"OUTPUT_{name.upper()}": name for name in FEATURES}


class GridAlgorithm(Algorithm):
    JOB = GridJob
    TITLE = "DEM by moving surfaces, TIN or kriging"
    GROUP = "gridding"
    TAGS = "lidar, las, laz, dem, dtm, dsm, opals, interpolate, kriging, delaunay, tin, plane, slope, curvature"
    HELP = """Grids LiDAR points by fitting a small surface to the points around each cell, as OPALS Grid does.

    <b>kriging</b> is the most accurate on most ground, and says how sure it is. <b>planes</b> smooths noise and
    gives slopes. <b>robust-planes</b> ignores stray points; give it 16 or more neighbours. <b>paraboloid</b> gives
    curvatures. <b>TIN (delaunay)</b> joins the points into triangles.
    <b>average</b> and <b>nearest</b> suit attributes such as
    intensity or class. <b>snap</b> copies points that already lie on a grid.

    Every method but snap honours <i>break lines</i>, and the TIN is constrained to them.

    <i>Features</i> are further rasters that come out of the same fit. They are written beside the DEM as
    name_feature, or as its further bands.

    <b>Example:</b> planes with the filter <code>Echo[last]</code>, the weight <code>IDW2</code> and the features
    sigmaz and slpdeg."""
    STYLES = {"OUTPUT": styles.elevation, **dict.fromkeys(_FEATURE_OUTPUTS, styles.magnitude)}

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form)
        parameter_groups.grid_output(form)
        form.choice(
            "METHOD", "Method", "What is fitted to the points around each cell. delaunay is a TIN.", GRID_METHODS
        )
        form.whole("NEIGHBOURS", "Neighbours", "How many points make a cell. If not set, 8, or 16 for kriging.")
        form.number(
            "RADIUS",
            "Search radius (map units)",
            "For a TIN, the longest edge of a triangle. If not set, about twelve point spacings.",
        )
        form.choice("FEATURES", "Features", "slope is in percent, exposition in radians from north.", list(FEATURES))
        form.switch("MULTIBAND", "Write features as bands of the DEM", "In the order asked.", advanced=True)
        form.choice(
            "SELECTION",
            "Choice of neighbours",
            "quadrant takes as many from each side, and so never extrapolates far.",
            SELECTIONS,
            advanced=True,
        )
        form.text(
            "WEIGHT",
            "Point weight",
            "IDW1, IDW2, IDW:i, or a formula such as Amplitude / (1 + SqrDist2D(n[0],n[1])).",
            advanced=True,
        )
        form.text("ATTRIBUTE", "Attribute to grid", "z, intensity or any other, extra bytes included.", advanced=True)
        form.switch(
            "EXTRAPOLATION_CHECK",
            "Reject extrapolated cells",
            "Voids a cell that lies beyond its points' values by more than their range.",
            advanced=True,
        )
        form.number("CELL_SIZE_Y", "North-south cell size (map units)", "For rectangular cells.", advanced=True)
        parameter_groups.constraints(form)
        form.raster_output("OUTPUT", "DEM", "The format follows the extension.")
        parameter_groups.raster_tiles(form)
        for output, name in _FEATURE_OUTPUTS.items():
            form.raster_result(output, name)

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        results = super().execute(parameters, context, feedback)
        if context.willLoadLayerOnCompletion(results["OUTPUT"]):
            project = context.layerToLoadOnCompletionDetails(results["OUTPUT"]).project
            for output in results.keys() & _FEATURE_OUTPUTS.keys():
                details = QgsProcessingContext.LayerDetails(_FEATURE_OUTPUTS[output], project, output)
                context.addLayerToLoadOnCompletion(results[output], details)
        return results
