"""demsmith:ircim"""

from __future__ import annotations

from ..engine.jobs.ircim import STRIP_CHOICES, IrcimJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class IrcimAlgorithm(Algorithm):
    JOB = IrcimJob
    TITLE = "DEM by curvature interpolation"
    GROUP = "gridding"
    TAGS = "lidar, las, laz, dem, dtm, smooth, spline, gap-free, curvature, ir-cim, strips, hydrology"
    HELP = """Makes a smooth DEM without gaps that passes through the points (IR-CIM).

    It carries the ground's curvature into the gaps, so hills stay round where a TIN would cut them off. The points
    of one cell count as their mean, at their mean position.

    Overlapping flight strips that disagree leave stripes. <b>points</b> corrects the strips first. <b>surfaces</b>
    compares and blends a surface of each strip, which takes longer.

    <b>Example:</b> a largest gap of 10 fills under trees and houses, and leaves lakes and the outside void."""
    STYLES = {"OUTPUT": styles.elevation}
    IGNORED = ("TILE_SIZE",)

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form)
        parameter_groups.grid_output(form)
        parameter_groups.max_gap(form, "If not set, every cell is filled.")
        form.choice("STRIPS", "Correct flight strips", "none leaves the heights as they are.", STRIP_CHOICES)
        form.number(
            "TOLERANCE",
            "Tolerance (units of height)",
            "How closely the surface meets the data. Larger is smoother. If not set, one centimetre.",
            advanced=True,
        )
        form.whole("MAX_ITERATIONS", "Most rounds", "Three or four are usually enough.", advanced=True)
        form.raster_output("OUTPUT", "DEM", "The format follows the extension.")
        form.number_result("ITERATIONS", "Rounds")
        form.number_result("MISFIT", "Largest misfit at the data")
