"""demsmith:resample"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext

from ..engine.jobs.resample import ResampleJob
from ..engine.runtime.feedback import Feedback
from .framework import interpolation, parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class ResampleAlgorithm(Algorithm):
    JOB = ResampleJob
    TITLE = "Resample DEM"
    GROUP = "dem"
    TAGS = "dem, resample, upsample, interpolate, align, warp, bicubic, biquintic, akima, cell size, resolution"
    HELP = """Puts a DEM on a finer, coarser or shifted grid, or on that of another raster.

    With any of fifteen interpolators, each new cell takes the height at its centre. Without a cell size, the cells
    become about half as wide. The CRS stays the same; a rotated DEM comes out north-up.

    Voids keep their shape. Beside them and at the border, the method steps down to the highest order that the
    valid cells allow, so no rim is lost.

    For larger cells choose <b>average</b>, the mean of the ground beneath each. <b>curvature</b> makes smaller cells
    by interpolating the DEM's curvature and solving for the surface that has it.

    <b>Example:</b> to subtract two DEMs, resample one with the other as <i>Copy the grid of this raster</i>."""
    STYLES = {"OUTPUT": styles.elevation}

    def define(self, form: Form) -> None:
        interpolation.dem_parameters(form)
        interpolation.method_parameter(
            form, ResampleJob.METHODS, " average is for larger cells. curvature zooms in by curvature interpolation."
        )
        parameter_groups.grid_output(form)
        form.raster_output("OUTPUT", "Resampled DEM", "The format follows the extension.")

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        fields, _ = interpolation.fields_and_crs(self, parameters, context, feedback)
        return self.launch(ResampleJob(**fields), feedback)
