"""demsmith:fillgaps"""

from __future__ import annotations

from ..engine.jobs.fillgaps import FillGapsJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class FillGapsAlgorithm(Algorithm):
    JOB = FillGapsJob
    TITLE = "Fill the gaps in a DEM"
    GROUP = "dem"
    TAGS = "dem, fill, nodata, void, hole, gap, inpaint, curvature, smooth"
    HELP = """Fills a DEM's voids with a surface that continues the slopes and curvature around them,
    or with a taut one.

    Valid cells keep their exact values, and the DEM keeps its data type.

    <b>Example:</b> a largest gap of 20 closes the holes left by buildings, but not the sea."""
    STYLES = {"OUTPUT": styles.elevation}

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "Its first band is filled.")
        parameter_groups.max_gap(form, "In metres for a DEM in degrees. If not set, every void is filled.")
        form.switch("HOLES_ONLY", "Fill holes only", "Voids that reach the edge of the raster stay void.")
        form.number(
            "TENSION",
            "Tension (0 to 1)",
            "0 carries slopes and curvature on, as under trees. 1 is taut and makes no pit or mound, as for buildings "
            "and water.",
        )
        form.raster_output("OUTPUT", "Filled DEM", "The format follows the extension.")
        form.added_later("HOLES_ONLY", "TENSION")
