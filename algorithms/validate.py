"""demsmith:validate"""

from __future__ import annotations

from ..engine.jobs.validate import ValidateJob
from .framework import sections, styles
from .framework.algorithm import Algorithm
from .framework.form import Form


class ValidateAlgorithm(Algorithm):
    JOB = ValidateJob
    TITLE = "Validate a DEM"
    GROUP = "dem"
    TAGS = "dem, accuracy, rmse, error, compare, difference, check points, quality"
    HELP = """Measures a DEM against another DEM or against points.

    Differences are DEM minus reference. A reference on another grid or in another CRS is read bilinearly at the DEM's
    cell centres; against points, the DEM is read at each point. Places where either is void do not count.

    Points that the DEM was made from flatter it. Independent check points give its real accuracy.

    <b>Example:</b> compare the DEM of a reduced cloud with that of the full one to see what the reduction cost."""
    STYLES = {"DIFFERENCES": styles.differences}

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "The one to be judged.")
        form.raster("REFERENCE", "Reference DEM (or give points below)", "On any grid.")
        sections.point_input(form)
        form.raster_output("DIFFERENCES", "Differences", "On the DEM's grid. Against points, each cell's mean.")
        form.report("The statistics and a histogram.")
        form.number_result("RMSE", "Root mean square error")
        form.number_result("MEAN", "Mean difference")
        form.number_result("STDDEV", "Standard deviation")
        form.number_result("MAX", "Largest absolute difference")
        form.number_result("COUNT", "Places compared")
