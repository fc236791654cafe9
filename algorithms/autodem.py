"""demsmith:autodem"""

from __future__ import annotations

from ..engine.jobs.autodem import CLASSIFY_CHOICES, STRIPS_CHOICES, WATER_CHOICES, AutoDemJob
from .framework import parameter_groups, review
from .framework.algorithm import Algorithm
from .framework.display import styles, vector_styles
from .framework.host import compat
from .framework.inputs.vector_files import shapes_parameter
from .framework.parameters.form import Form


class AutoDemAlgorithm(Algorithm):
    JOB = AutoDemJob
    TITLE = "Automatic DEM (start here)"
    # The toolbox lists an algorithm without a group before the groups.
    GROUP = ""
    TAGS = (
        "lidar, las, laz, dem, dtm, automatic, best, easy, cross-validation, uncertainty, water, lake, "
        "hydro-flattening, raw, unclassified, bare earth, break lines, point cloud, xyz"
    )
    HELP = """Makes the most accurate DEM that it can from points alone, and says how accurate that is.

    It picks the cell size, corrects the flight strips if they disagree, tries each gridding method on a sample of
    the survey and grids with the winner. The RMSE that it states comes from points that had no part in the choice.

    Gaps are filled by what hides the ground: lakes are flat, rivers run downhill, buildings stand on a taut surface,
    and under trees the terrain carries on. The error in gaps is stated apart, and <i>Origin</i> shows where they are.

    It uses the ground points (class 2), and finds them itself in a LAS, LAZ, E57 or PTX file that has none. Text files
    and vector layers without that class are gridded whole, unless <i>Find the ground</i> is always.

    The RMSE does not cover a roof that was taken for ground, so ask for the <i>Doubts</i> and look at each. To mend
    one, set its action and run again with that layer as the <i>Corrections</i>.

    <b>Example:</b> drop your LAZ files on <i>Points</i>, and press Run."""
    STYLES = {
        "DOUBTS": vector_styles.doubts,
        "OUTPUT": styles.elevation,
        "UNCERTAINTY": styles.magnitude,
        "ORIGIN": styles.origins,
        "WATER_OUTLINES": styles.water,
    }

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form, parameter_groups.BARE_EARTH)
        form.choice(
            "CLASSIFY",
            "Find the ground",
            "auto does in LAS, LAZ, E57 and PTX files that have no ground class. always does in any input, and "
            "replaces the ground that it has. No input is changed.",
            CLASSIFY_CHOICES,
        )
        form.choice(
            "STRIPS",
            "Correct flight strips",
            "auto does if their ids or times tell them apart, and they disagree. always also takes files for strips.",
            STRIPS_CHOICES,
            advanced=True,
        )
        parameter_groups.grid_output(form)
        parameter_groups.max_gap(
            form,
            "If not set, about twelve point spacings; water, roofs and trees are then filled further.",
        )
        form.choice(
            "WATER",
            "Lakes and rivers",
            "flatten gives them their level. fill treats them as other gaps.",
            WATER_CHOICES,
        )
        shapes_parameter(
            form,
            "WATER_BODIES",
            "Water bodies",
            "Polygons, with Z if their levels are known. If not set, water is found in the points.",
        )
        parameter_groups.constraints(form)
        review.corrections(form)
        form.raster_output("OUTPUT", "DEM", "The format follows the extension.")
        form.raster_output("UNCERTAINTY", "Uncertainty", "About two thirds of the errors are smaller than this.")
        form.raster_output("ORIGIN", "Origin of each cell", "1 is measured, 2 filled and 3 water.")
        form.vector_output(
            "WATER_OUTLINES", "Water outlines", "The lakes and rivers, with their levels.", compat.POLYGON_LAYERS
        )
        review.doubts(form)
        form.report(
            "Hillshade, doubts, origins, water, density, the methods' ranking, strip misfits, and this run's command.",
            usual=True,
        )
        parameter_groups.raster_tiles(form)
        form.text_result("METHOD_USED", "Method used")
        form.number_result("RMSE", "Root mean square error")
        form.number_result("GAP_RMSE", "Root mean square error in gaps")
        form.added_later("CLASSIFY", "STRIPS", "WATER")
