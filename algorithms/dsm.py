"""demsmith:dsm"""

from __future__ import annotations

from ..engine.jobs.dsm import DsmJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class DsmAlgorithm(Algorithm):
    JOB = DsmJob
    TITLE = "Surface model and canopy height"
    GROUP = "gridding"
    TAGS = "lidar, las, laz, dsm, chm, ndsm, canopy, surface, pit-free, spike-free, tree, building, forest"
    HELP = """Makes a model of the tops of trees, roofs and open ground, without pits or spikes, and their height.

    Each cell has the height of its highest point, so tree tops stay whole. Birds, fog and other strays are left out.
    Cells without a point, pits where a pulse slipped into a crown, and holes that are not water are filled from the
    cells around.

    The canopy height is the surface less the ground: a DEM if you give one, and else the ground points, which are
    found where a file has none.

    <b>Example:</b> choose a raw survey of a forest, set the cell size to 0.5, and ask for the canopy height too."""
    STYLES = {"OUTPUT": styles.elevation, "CANOPY": styles.canopy}

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form, parameter_groups.EVERYTHING)
        parameter_groups.grid_output(form)
        form.raster("DEM", "Ground DEM", "For the canopy height. If not set, the ground comes from the points.")
        form.number(
            "RADIUS",
            "Widest gap to fill (map units)",
            "Wider ones stay void. If not set, about twelve point spacings, and any hole that is not water.",
            advanced=True,
        )
        form.raster_output("OUTPUT", "Surface", "The format follows the extension.")
        form.raster_output("CANOPY", "Canopy height", "The surface's height above the ground, buildings included.")
        parameter_groups.raster_tiles(form)
