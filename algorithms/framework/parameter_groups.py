"""The groups of parameters that several algorithms have."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterBoolean

from ...engine.jobs.grid_output import ALIGN_CHOICES
from ...engine.jobs.point_input import POINT_CHOICES, SEPARATOR_CHOICES
from ...engine.jobs.slope_source import Z_UNITS
from .inputs.vector_files import shapes_parameter
from .parameters.form import Form
from .parameters.parameter_types import ReferenceParameter

# What POINTS=auto takes: without a filter, and with one.
GROUND_IF_ANY = "the ground (class 2) if the input has any, and else all points", "all points that pass it"
BARE_EARTH = "the ground (class 2)", "the ground that passes it, unless it names classes or echoes"
EVERYTHING = "all points", "all points that pass it"


def point_input(form: Form, auto: tuple[str, str] = GROUND_IF_ANY) -> None:
    form.points(
        "INPUT",
        "Points (files, a folder or a layer)",
        "LAS, LAZ, COPC, E57, PTX, PLY, OBJ, text or raster files; a folder, .gz or .zip of them; a .vpc or .vpz; the "
        "address of a COPC file; or a layer. They are one survey.",
    )
    form.point_layer("LAYER", "Point layer", "In place of the points above, for a model that passes a layer.")
    form.field("Z_FIELD", "Height field of the layer", "If not set, the points' own Z.", "LAYER", advanced=True)
    form.add(
        QgsProcessingParameterBoolean("SELECTED_ONLY", "Selected features only", False),
        "Of a vector layer.",
        advanced=True,
    )
    form.choice(
        "POINTS",
        "Points to use",
        f"auto takes {auto[0]}. first and last are returns. Withheld points and noise (classes 7 and 18) stay out.",
        POINT_CHOICES,
    )
    form.text(
        "FILTER",
        "Filter",
        "A condition such as Classification IN (2, 6), or Echo[last] and Intensity > 40. With one, auto takes "
        f"{auto[1]}.",
        advanced=True,
    )
    form.crs(
        "CRS",
        "Assign a CRS",
        "For input that has no CRS or a wrong one. It does not reproject the points. A vertical part, as in "
        "EPSG:26918+6360, says what the heights are.",
        advanced=True,
    )
    form.crs(
        "TARGET_CRS",
        "Reproject to",
        "A CRS in metres or feet, for points in degrees or in several systems. With a vertical part, heights are "
        "shifted too.",
        advanced=True,
    )
    form.text(
        "COLUMNS", "Columns of a text file", "Such as id,y,x,z, if the file does not make them clear.", advanced=True
    )
    form.choice("SEPARATOR", "Separator of a text file", "auto finds it.", SEPARATOR_CHOICES, advanced=True)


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


def tiles(form: Form, index: str) -> None:
    """`index` is the ending of the file that lists them."""
    form.folder_output(
        "TILE_FOLDER",
        "Folder for tiles",
        f"Gets a file for each input file. The output above is then a {index} file that lists them. If a run is "
        "stopped, run it again with the same folder, and it goes on.",
    )


def raster_tiles(form: Form) -> None:
    form.number(
        "TILE_WIDTH",
        "Width of square tiles (map units)",
        "For the folder of tiles. They lie on multiples of this, and are named by their south-west corners.",
        advanced=True,
        empty="One for each file",
    )
    tiles(form, ".vrt")


def reference(form: Form, label: str, hint: str) -> None:
    form.add(ReferenceParameter("REFERENCE", label, optional=True), hint)
    form.text("SURFACE", "Name of the LandXML surface", "For a file that has several.", advanced=True)


def slope_classes(form: Form, *, advanced: bool = False) -> None:
    form.whole("CLASSES", "Number of slope classes", "Found by natural breaks.", advanced=advanced)
    form.text("BREAKS", "Own breaks (degrees)", "Such as 4, 8, 13. They replace the natural ones.", advanced=advanced)
    form.choice(
        "Z_UNIT", "Unit of height", "auto is what the data state, or else the map unit.", list(Z_UNITS), advanced=True
    )


def resources(form: Form) -> None:
    form.whole(
        "MEMORY_MB",
        "Memory budget (MB)",
        "What does not fit goes through the disk, beside the output. If not set, half of the computer's memory.",
        advanced=True,
    )
    form.text(
        "SCHEDULER",
        "Dask scheduler",
        "Such as tcp://host:8786. Its workers then do the reading, classifying and gridding. They must be able to "
        "read the input and the output's folder.",
        advanced=True,
    )


def max_gap(form: Form, otherwise: str) -> None:
    form.number("MAX_GAP", "Largest gap (map units)", f"Cells further than this from any data stay void. {otherwise}")


def constraints(form: Form) -> None:
    shapes_parameter(
        form,
        "BREAK_LINES",
        "Break lines",
        "Walls, ditches and banks. No cell takes points from across one. 3D lines give their heights; "
        "2D lines are draped.",
    )
    shapes_parameter(form, "BOUNDARY", "Boundary", "Cells outside these polygons are void. Points outside still count.")
