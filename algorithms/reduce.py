"""demsmith:reduce"""

from __future__ import annotations

from ..engine.jobs.reduce import OTHER_POINT_CHOICES, ReduceJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.parameters.form import Form

_TABLES = ";;GeoPackage (*.gpkg);;CSV files (*.csv)"


class ReduceAlgorithm(Algorithm):
    JOB = ReduceJob
    TITLE = "Reduce points by slope"
    GROUP = "points"
    TAGS = "lidar, las, laz, thin, decimate, reduce, simplify, smaller, jenks, beta"
    HELP = """Thins a point cloud where the ground is flat and keeps it whole where it is steep.

    Where at least β % of a cell's points lie on ground of one flat slope class, one of those points stays. A lower β
    removes more. Kept points are unchanged and in their order.

    Only the selected points are thinned, which by default are the ground. <b>Points outside the selection are
    dropped</b>, unless <i>Points outside the selection</i> is keep.

    <i>Largest error</i> is a guarantee: points are put back until none that is removed lies further than that above
    or below the TIN of the rest. The report shows what other values of β would have cost.

    <b>Example:</b> a largest error of 0.1 gives a far smaller cloud whose surface is within 10 cm everywhere."""

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form)
        form.number(
            "BETA",
            "Flat share β (% of a cell's points that must be flat; lower removes more)",
            "A cell is thinned if this share of its points lie on one flat class of slope. If not set, from 75 to 90.",
        )
        form.number("CELL_SIZE", "Cell size (map units)", "A thinned cell keeps one point. If not set, one metre.")
        form.number(
            "MAX_ERROR", "Largest error (units of height)", "If not set, no points are put back.", empty="No limit"
        )
        form.choice("OTHER_POINTS", "Points outside the selection", "Trees, roofs and noise, say.", OTHER_POINT_CHOICES)
        form.raster("DEM", "Take slopes from this DEM", "If not set, they come from the points.", advanced=True)
        parameter_groups.slope_classes(form, advanced=True)
        form.text(
            "REDUCIBLE_CLASSES",
            "Classes that may be thinned",
            "How many of the flattest, or a list such as 1,2,3.",
            advanced=True,
        )
        form.whole("SEED", "Seed", "Decides which point of a cell stays.", advanced=True)
        form.point_output("OUTPUT", "Reduced points", "A LAS, LAZ, GeoPackage or CSV file.", _TABLES)
        form.report("Slope classes, points kept, and size against DEM error.")
        parameter_groups.tiles(form, ".vpc")
        form.number_result("POINTS_IN", "Points before")
        form.number_result("POINTS_OUT", "Points after")
