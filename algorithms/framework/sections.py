"""The groups of parameters that several algorithms have."""

from __future__ import annotations

from ...engine.jobs.grid_output import ALIGN_CHOICES
from ...engine.jobs.point_input import POINT_CHOICES
from ...engine.jobs.slope_source import Z_UNITS
from .form import Form


def point_input(form: Form) -> None:
    form.files("INPUT", "Point files", "One or more LAS, LAZ or COPC files. Together they are one survey.")
    form.choice(
        "POINTS",
        "Points to use",
        "auto takes the ground (class 2) if the input has any, and else all points. first and last are returns. "
        "Withheld points and noise (classes 7 and 18) stay out.",
        POINT_CHOICES,
    )
    form.text(
        "FILTER",
        "Filter",
        "A condition such as Echo[last] and Generic[Intensity > 40], or Class[ground water]. With one, auto takes "
        "all points that pass it.",
        advanced=True,
    )
    form.crs(
        "CRS",
        "Assign a CRS",
        "For input that has no CRS or a wrong one. Points are not reprojected.",
        advanced=True,
    )


def grid_output(form: Form) -> None:
    form.number("CELL_SIZE", "Cell size (map units)", "Kept exactly. If not set, a round value that suits the data.")
    form.extent("EXTENT", "Extent", "Grown to whole cells. Data outside it still serve as neighbours.")
    form.choice(
        "ALIGN",
        "Align to multiples of the cell size",
        "edges lets the DEMs of neighbouring tiles abut. centres puts the cell centres on round coordinates.",
        ALIGN_CHOICES,
        advanced=True,
    )
    form.raster(
        "TEMPLATE",
        "Copy the grid of this raster",
        "Takes the place of cell size, extent and alignment.",
        advanced=True,
    )
    form.whole("TILE_SIZE", "Tile side (cells)", "The unit of work. It affects speed and memory only.", advanced=True)


def slope_classes(form: Form, *, advanced: bool = False) -> None:
    form.whole("CLASSES", "Number of slope classes", "Found by natural breaks.", advanced=advanced)
    form.text("BREAKS", "Own breaks (degrees)", "Such as 4, 8, 13. They replace the natural ones.", advanced=advanced)
    form.choice(
        "Z_UNIT", "Unit of height", "auto is what the data state, or else the map unit.", list(Z_UNITS), advanced=True
    )
