"""demsmith:autodem"""

from __future__ import annotations

from ..engine.jobs.autodem import AutoDemJob
from .framework import sections, styles
from .framework.algorithm import Algorithm
from .framework.form import Form


class AutoDemAlgorithm(Algorithm):
    JOB = AutoDemJob
    TITLE = "Automatic DEM (start here)"
    GROUP = "gridding"
    TAGS = "lidar, las, laz, dem, dtm, automatic, best, easy, cross-validation, uncertainty, point cloud, xyz"
    HELP = """Makes the most accurate DEM that it can from points alone, and says how accurate that is.

    It picks the cell size, corrects the flight strips if they disagree, tries each gridding method on a sample of
    the survey, grids with the winner and fills the gaps. The RMSE that it states comes from points that had no part
    in the choice.

    It uses the ground points (class 2). If there are none, the result includes trees and buildings, and it warns you.

    <b>Example:</b> choose your LAZ files, ask for the report, and press Run."""
    STYLES = {"OUTPUT": styles.elevation, "UNCERTAINTY": styles.magnitude}

    def define(self, form: Form) -> None:
        sections.point_input(form)
        sections.grid_output(form)
        sections.max_gap(form, "If not set, about twelve point spacings.")
        form.raster_output("OUTPUT", "DEM", "The format follows the extension.")
        form.raster_output("UNCERTAINTY", "Uncertainty", "About two thirds of the errors are smaller than this.")
        form.report("Hillshade, density, the ranking of the methods, strip misfits, and the command for this run.")
        form.text_result("METHOD_USED", "Method used")
        form.number_result("RMSE", "Root mean square error")
