"""demsmith:alignstrips"""

from __future__ import annotations

from ..engine.jobs.alignstrips import ANCHORS, AlignStripsJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class AlignStripsAlgorithm(Algorithm):
    JOB = AlignStripsJob
    TITLE = "Align flight strips"
    GROUP = "points"
    TAGS = "lidar, las, laz, strip, swath, flight line, overlap, adjust, stripes, moire, calibrate"
    HELP = """Removes the differences in height between overlapping flight strips, which show as stripes in a DEM.

    Strips are told apart by point source id, else by gaps in GPS time, else one for each file. Their misfit is
    measured on the selected points, by default the ground. Every point of a strip is then moved in z.
    The mean height of the selected points stays, and points with stray ids are left alone.

    If roofs show doubled or slopes striped, tick <i>Shift the strips on the map too</i>. Each strip then also gets the
    shift that slopes and roofs in its overlaps fix, and the survey's mean position stays.

    It makes the strips agree with each other. It cannot know the true height: that takes ground control.

    <b>Example:</b> run it on a tile with a report, and see in the cross-section whether the strips disagreed."""
    STYLES = {"DIFFERENCES": styles.differences}

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form)
        form.switch("HORIZONTAL", "Shift the strips on the map too", "Where slopes and roofs in the overlaps fix that.")
        form.number(
            "SPACING",
            "Spacing along the strips (map units)",
            "How often the correction may bend. If not set, about forty point spacings.",
        )
        form.choice(
            "ANCHOR",
            "What stays in place",
            "mean moves whole strips about their mean. centre-line bends each strip towards its neighbours.",
            ANCHORS,
            advanced=True,
        )
        form.point_output("OUTPUT", "Aligned points", "A LAS or LAZ file.")
        form.raster_output("DIFFERENCES", "Strip differences", "Band 1 is before correction, and band 2 after.")
        form.report("Each pair's misfit, and a cross-section.")
        parameter_groups.tiles(form, ".vpc")
        form.number_result("MISFIT_BEFORE", "Misfit before")
        form.number_result("MISFIT_AFTER", "Misfit after")
        form.added_later("HORIZONTAL")
