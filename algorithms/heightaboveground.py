"""demsmith:heightaboveground"""

from __future__ import annotations

from ..engine.jobs.heightaboveground import HeightAboveGroundJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.parameters.form import Form


class HeightAboveGroundAlgorithm(Algorithm):
    JOB = HeightAboveGroundJob
    TITLE = "Height above ground"
    GROUP = "points"
    TAGS = "lidar, las, laz, normalize, normalise, height, hag, tree, forest, vegetation, point cloud"
    HELP = """Gives every point its height above the ground, as the extra dimension HeightAboveGround or in place of z.

    The ground is a DEM if you give one, and else the TIN of the ground points. Where a file has none, they are found
    first, as by <i>Classify ground and noise</i>. Returns from water count as ground. The classes in the output stay
    those of the input.

    <b>Example:</b> choose a survey of a forest and tick <i>Replace z</i>, for a cloud in which all trees stand on 0."""

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form, parameter_groups.BARE_EARTH)
        form.raster("DEM", "Ground DEM", "If not set, the selected points are the ground.")
        form.switch("REPLACE_Z", "Replace z", "Points without ground beneath them are then left out, with a warning.")
        form.point_output("OUTPUT", "Points with heights", "A LAS or LAZ file.")
        parameter_groups.tiles(form, ".vpc")
