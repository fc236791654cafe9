"""demsmith:slopeclasses"""

from __future__ import annotations

from ..engine.jobs.slopeclasses import SlopeClassesJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class SlopeClassesAlgorithm(Algorithm):
    JOB = SlopeClassesJob
    TITLE = "Slope classes"
    GROUP = "dem"
    TAGS = "slope, jenks, natural breaks, classify, terrain, lidar, dem, steepness"
    HELP = """Divides the ground into classes from flat (1, green) to steep (red), from a DEM or straight from points.

    The breaks are the natural ones (Jenks) of all the cells, unless you give your own. Slopes are true degrees,
    also where heights and coordinates are in different units and for a DEM in longitude and latitude.

    It also suggests β for <i>Reduce points by slope</i>, and can write every point again with the slope and class of
    the ground beneath it.

    <b>Example:</b> give a DEM and the breaks <code>5, 15, 30</code> for four classes of your own."""
    STYLES = {"OUTPUT": styles.classes, "SLOPE": styles.magnitude}
    IGNORED = ("TILE_SIZE",)

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM (or give points below)", "The outputs have its grid.")
        parameter_groups.point_input(form)
        parameter_groups.slope_classes(form)
        parameter_groups.grid_output(form)
        form.raster_output("OUTPUT", "Slope classes", "Numbered from 1, the flattest.")
        form.raster_output("SLOPE", "Slope (degrees)", "By Horn's method.")
        form.point_output("OUTPUT_POINTS", "Points with slope", "With the dimensions slope and slope_class.")
        form.text_result("CLASS_BREAKS", "Class breaks (degrees)")
        form.number_result("SUGGESTED_BETA", "Suggested β")
