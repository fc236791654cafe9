"""demsmith:compress"""

from __future__ import annotations

from ..engine.jobs.compress import CODERS, PREDICTORS, CompressJob
from .framework.algorithm import Algorithm
from .framework.parameters.form import Form


class CompressAlgorithm(Algorithm):
    JOB = CompressJob
    TITLE = "Compress a DEM"
    GROUP = "storage"
    TAGS = "dem, demz, compress, lossless, archive, pack, size, predictor, entropy"
    HELP = """Stores a DEM in a small .demz file, from which every value comes back bit for bit.

    All bands, voids, the mask, the georeferencing and the metadata are kept. The result is decoded and compared
    with the DEM before success is reported. QGIS cannot draw a .demz file: <i>Decompress a DEM</i> turns it, or
    a part of it, back into a GeoTIFF.

    The last bits of a DEM of floats are often noise, which cannot be compressed. <i>Largest error</i> lets each
    height change by no more than you say, for a far smaller file. Voids stay voids.

    <b>auto</b> gives the smallest files. The other predictors and coders are those of Kidner et al. (1999), and
    the report compares them all on your DEM, beside gzip and GeoTIFF.

    <b>Example:</b> to send a LiDAR DEM in metres, set <i>Largest error</i> to 0.01. To archive it, leave 0."""

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "Any raster of real numbers, with any number of bands.")
        form.number(
            "MAX_ERROR",
            "Largest error (units of height; 0 for lossless)",
            "The most that a height may change, in its unit.",
        )
        form.choice(
            "PREDICTOR",
            "Predictor",
            "jpeg-1 to jpeg-7 are W, N, NW, W+N−NW, W+(N−NW)/2, N+(W−NW)/2 and (W+N)/2. optimal is least squares on "
            "that many neighbours. auto blends several such by how well each does nearby.",
            PREDICTORS,
            advanced=True,
        )
        form.choice(
            "CODER",
            "Coder",
            "huffman needs at least a bit a cell. arithmetic adapts to the roughness. auto mixes three contexts.",
            CODERS,
            advanced=True,
        )
        form.switch("VERIFY", "Decode and compare", "Turning this off saves about a third of the time.", advanced=True)
        form.file_output("OUTPUT", "Compressed DEM", "A .demz file.", "DEMZ files (*.demz)")
        form.report("Every predictor and coder on this DEM, beside gzip and GeoTIFF.")
        form.number_result("BITS_PER_CELL", "Bits a cell")
