"""demsmith:classifyground"""

from __future__ import annotations

from ..engine.jobs.classifyground import ClassifyGroundJob
from .framework import parameter_groups, review
from .framework.algorithm import Algorithm
from .framework.display import vector_styles
from .framework.parameters.form import Form


class ClassifyGroundAlgorithm(Algorithm):
    JOB = ClassifyGroundJob
    TITLE = "Classify ground and noise"
    GROUP = "points"
    TAGS = "lidar, las, laz, ground, filter, bare earth, noise, outlier, raw, unclassified, drone, photogrammetry"
    HELP = """Finds the ground (class 2), low noise (7) and high noise (18) in raw points. The rest become class 1.

    It needs no settings. A learned model judges each point by the shape of what lies around it, in towns, forests and
    mountains alike, from LiDAR or from photographs. It needs the right unit, so give a CRS to points in feet.

    Every point is written, in its order, and only its class changes. Existing classes are replaced, noise too, unless
    you keep them. Points that are withheld or not selected stay as they are.

    No filter is always right, so ask for the <i>Doubts</i> and look at each. To mend one, set its action and run again
    with that layer as the <i>Corrections</i>. You can draw such polygons yourself too.

    <b>Example:</b> choose a drone survey, keep the classes <code>6,9</code> if it has buildings and water, ask for
    the report, and press Run."""
    STYLES = {"DOUBTS": vector_styles.doubts}

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form, parameter_groups.EVERYTHING)
        form.text(
            "KEEP_CLASSES",
            "Existing classes to keep",
            "Numbers or ranges, such as 6,9,17 or 3-255. If not set, every class is replaced.",
        )
        review.corrections(form)
        form.point_output("OUTPUT", "Classified points", "A LAS or LAZ file.")
        review.doubts(form)
        form.report("The count of each class, a hillshade of the ground, the doubts, and four sections.")
        parameter_groups.tiles(form, ".vpc")
        form.number_result("GROUND_COUNT", "Ground points")
        form.number_result("NOISE_COUNT", "Noise points")
