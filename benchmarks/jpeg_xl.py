"""JPEG XL at effort 9, lossless, as a process from file to file:  jpeg_xl.py RASTER OUTPUT"""

import os
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal


def encoded(cells: np.ndarray) -> bytes:
    import imagecodecs

    if cells.dtype.kind != "f":
        # It takes no signed integers.
        cells = (cells.astype(np.int64) - cells.min()).astype(np.uint16)
    return bytes(imagecodecs.jpegxl_encode(cells, lossless=True, effort=9, numthreads=os.cpu_count()))


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(encoded(gdal.Open(sys.argv[1]).ReadAsArray()))
