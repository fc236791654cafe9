"""demsmith:decompress"""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFile

from ..engine.jobs.decompress import DecompressJob
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class DecompressAlgorithm(Algorithm):
    JOB = DecompressJob
    TITLE = "Decompress a DEM"
    GROUP = "storage"
    TAGS = "dem, demz, decompress, extract, unpack, restore, archive, clip"
    HELP = """Turns a .demz file back into the raster that it was made from.

    Cell type, bands, voids, mask, georeferencing and metadata are as they were. Every tile is checked, so a
    damaged file gives an error and never wrong heights.

    With an extent, only the tiles that it touches are read. That is quick on a large file, and rescues the
    sound parts of a damaged one.

    <b>Example:</b> to take one valley out of a national DEM, set <i>Extent</i> to the map canvas."""
    STYLES = {"OUTPUT": styles.elevation}

    def define(self, form: Form) -> None:
        form.add(
            QgsProcessingParameterFile("INPUT", "Compressed DEM", fileFilter="DEMZ files (*.demz);;All files (*.*)"),
            "A file written by Compress a DEM.",
        )
        form.extent("EXTENT", "Extent", "Grown to whole cells and cut to the DEM. If not set, all of it.")
        form.raster_output("OUTPUT", "DEM", "The format follows the extension. GeoTIFF keeps everything.")
