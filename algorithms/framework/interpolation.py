"""What the algorithms that interpolate in a DEM share."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingParameterBand,
    QgsRasterLayer,
)

from ...engine.jobs.decompress import is_demz
from ...engine.jobs.interpolation import INTERPOLATORS
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.feedback import Feedback, Relay, Stage
from .algorithm import Algorithm
from .host import compat
from .inputs.demz_copies import copy_of, stand_ins_of
from .parameters.form import Form
from .parameters.values import is_file, job_fields


def dem_parameters(form: Form) -> None:
    form.raster("DEM", "DEM", "A raster of heights. Its cell centres are the known points.")
    form.add(
        QgsProcessingParameterBand("BAND", "Band", form.default("BAND"), "DEM", optional=True),
        "The band that holds the heights. Its scale and offset are applied.",
        advanced=True,
    )


def method_parameter(form: Form, methods: Sequence[str] = INTERPOLATORS, more_help: str = "") -> None:
    form.choice(
        "METHOD",
        "Interpolation method",
        "bicubic suits most DEMs. biquintic is the most exact on smooth ground, bicubic-akima overshoots least of "
        "the curved methods at walls and banks, and nearest gives the cell's own value." + more_help,
        methods,
    )


def fields_and_crs(
    algorithm: Algorithm, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback
) -> tuple[dict[str, Any], QgsCoordinateReferenceSystem]:
    """The job's fields, and the CRS that the DEM has in QGIS, which the user may have set by hand."""
    fields = job_fields(algorithm, parameters, context)
    if is_demz(fields["dem"]):  # QGIS needs its CRS, and several jobs may read it
        fields["dem"] = copy_of(fields["dem"], algorithm.launch, Relay(feedback))
    fields["stand_ins"] = stand_ins_of(fields)
    if is_file(parameters.get("DEM")):
        # With its default style QGIS would compute the raster's statistics, and save them beside it.
        layer = QgsRasterLayer(fields["dem"], "DEM", "gdal", QgsRasterLayer.LayerOptions(False))
    else:
        layer = algorithm.parameterAsRasterLayer(parameters, "DEM", context)
    crs = layer.crs() if layer else QgsCoordinateReferenceSystem()
    if layer and crs != layer.dataProvider().crs():
        fields["dem_crs"] = compat.wkt_of(crs)
    return fields, crs


class Within(Feedback):
    """Shows a job's progress as one stretch of the algorithm's."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    def info(self, text: str) -> None:
        self._stage.info(text)

    def warn(self, text: str) -> None:
        self._stage.warn(text)

    def progress(self, fraction: float) -> None:
        self._stage.reach(fraction)

    def is_cancelled(self) -> bool:
        return self._stage.feedback.is_cancelled()


@contextlib.contextmanager
def exchange_folder() -> Iterator[Path]:
    """Where coordinates go to the worker and heights come back."""
    try:
        with tempfile.TemporaryDirectory(prefix="demsmith-") as folder:
            yield Path(folder)
    except OSError as error:
        raise DemsmithError(
            f"A file cannot be written ({error}). Check that there is space for the output, and in "
            f"{tempfile.gettempdir()}."
        ) from error
