"""The parameters and results with which a user reviews and mends the ground."""

from __future__ import annotations

from .host import compat
from .inputs.vector_files import shapes_parameter
from .parameters.form import Form


def corrections(form: Form) -> None:
    shapes_parameter(
        form,
        "CORRECTIONS",
        "Corrections",
        "Polygons whose field action is ground, not ground or water, such as the doubts of an earlier run. An empty "
        "action changes nothing.",
    )


def doubts(form: Form) -> None:
    form.vector_output(
        "DOUBTS",
        "Doubts",
        "Polygons around the places where the ground may be wrong, worst first. Set their actions, and run again with "
        "them as the corrections.",
        compat.POLYGON_LAYERS,
    )
    form.number_result("DOUBT_COUNT", "Places in doubt")
