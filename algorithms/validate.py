"""demsmith:validate"""

from __future__ import annotations

from ..engine.jobs.validate import ValidateJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles, vector_styles
from .framework.host import compat
from .framework.inputs.vector_files import shapes_parameter
from .framework.parameters.form import Form


class ValidateAlgorithm(Algorithm):
    JOB = ValidateJob
    TITLE = "Validate a DEM: accuracy, cut and fill"
    GROUP = "dem"
    TAGS = (
        "dem, accuracy, rmse, error, compare, difference, check points, quality, asprs, nva, vva, volume, cut, fill, "
        "change, level of detection"
    )
    HELP = """Measures a DEM against check points, or its cut and fill against another DEM.

    Against <b>check points</b>, the report follows edition 2 of the ASPRS standards. It lists every point by name,
    keeps open and vegetated ground apart, and says whether open ground meets the <i>Accuracy class</i>. Points that
    the DEM was made from flatter it: only independent ones give its real accuracy. The rows that were read,
    tested and left out are added up. If the verdict depends on how a word or a column is meant, you are asked.

    Against a <b>reference DEM</b>, cut is the volume by which the DEM lies below the reference, and fill that by which
    it lies above. A reference on another grid or in another CRS is read bilinearly at the DEM's cell centres.
    A design in LandXML is read on its own triangles.

    <i>Changes</i> shows only the differences that pass the level of detection, and each volume has an uncertainty.
    You are told if the two DEMs look shifted: run <i>Line up two surveys</i> first.

    Differences are DEM minus reference. Places where either is void do not count.

    <b>Example:</b> to see what is left to dig, give today's DEM, the design as the reference, and a polygon around
    each plot as the boundary."""
    STYLES = {"RESIDUALS": vector_styles.by_residual, "CHANGES": styles.differences, "DIFFERENCES": styles.differences}

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "The one to be judged, or the later of two.")
        parameter_groups.point_input(form)
        form.number(
            "ACCURACY_CLASS",
            "Accuracy class (RMSE in cm)",
            "What the check points on open ground must meet, such as 10. In centimetres, whatever the DEM's unit.",
            empty="None",
        )
        form.column(
            "COVER_FIELD", "Land cover field", "Of the check points. If not set, all are on open ground.", empty="None"
        )
        form.text(
            "VEGETATED",
            "Covers that are vegetated",
            "Values of that field, between commas. If not set, those with words such as VVA, forest, brush or crops.",
            advanced=True,
        )
        form.column(
            "NAME_FIELD", "Name field", "Of the check points. If not set, one such as name or id.", advanced=True
        )
        form.number(
            "CHECK_RMSE",
            "Accuracy of the check points (RMSE in cm)",
            "The standard counts it in the DEM's accuracy.",
            advanced=True,
        )
        parameter_groups.reference(form, "Reference (in place of points)", "A DEM on any grid, or a design in LandXML.")
        form.number(
            "THRESHOLD",
            "Least change that counts (units of height)",
            "Differences up to this add nothing to cut and fill. Larger ones count in full.",
        )
        form.number("CONFIDENCE", "Confidence (%)", "Of the level of detection, and of the volumes' uncertainties.")
        form.raster(
            "UNCERTAINTY",
            "Uncertainty of the DEM",
            "Its standard deviations, as Automatic DEM writes them. If not set, the scatter on stable ground serves.",
            advanced=True,
        )
        form.raster(
            "REFERENCE_UNCERTAINTY", "Uncertainty of the reference", "The same for the reference.", advanced=True
        )
        shapes_parameter(
            form,
            "STABLE",
            "Stable ground",
            "Polygons on ground that has not changed. If not set, it is found.",
            advanced=True,
        )
        shapes_parameter(form, "BOUNDARY", "Boundary", "Only what lies within these polygons is compared.")
        form.raster_output("DIFFERENCES", "Differences", "On the DEM's grid. Against points, each cell's mean.")
        form.raster_output(
            "CHANGES", "Changes", "The differences that pass the level of detection. Other cells are void."
        )
        form.vector_output("RESIDUALS", "Residuals", "The check points, on the DEM or off it.", compat.POINT_LAYERS)
        form.report("The accuracy at each check point, or the volumes within each polygon, with a map.")
        form.number_result("RMSE", "Root mean square error")
        form.number_result("MEAN", "Mean difference")
        form.number_result("STDDEV", "Standard deviation")
        form.number_result("MAX", "Largest absolute difference")
        form.number_result("COUNT", "Places compared")
        form.number_result("CUT", "Volume below the reference (cubic map units)")
        form.number_result("FILL", "Volume above the reference (cubic map units)")
        form.number_result("CUT_UNCERTAINTY", "Uncertainty of the cut")
        form.number_result("FILL_UNCERTAINTY", "Uncertainty of the fill")
        form.number_result("NET_UNCERTAINTY", "Uncertainty of fill less cut")
        form.number_result("LEVEL_OF_DETECTION", "Typical level of detection")
        form.number_result("CHANGED_PERCENT", "Area that passes it (%)")
        form.number_result("NVA", "RMSEv on open ground (cm)")
        form.number_result("VVA", "RMSEv on vegetated ground (cm)")
        form.truth_result("MEETS_CLASS", "Meets the accuracy class")
        form.added_later("CHECK_RMSE", "THRESHOLD", "CONFIDENCE")
