"""JPEG XL at effort 9, lossless, as a process from file to file:  jpeg_xl.py RASTER JXL, or JXL RASTER"""

import os
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array


def encoded(cells: np.ndarray) -> bytes:
    import imagecodecs

    if cells.dtype.kind != "f":
        # It takes no signed integers.
        cells = (cells.astype(np.int64) - cells.min()).astype(np.uint16)
    return bytes(imagecodecs.jpegxl_encode(cells, lossless=True, effort=9, numthreads=os.cpu_count()))


def decode(source: str, target: str) -> None:
    """Into a GeoTIFF with the options that `decompress` uses."""
    import imagecodecs

    cells = imagecodecs.jpegxl_decode(Path(source).read_bytes(), numthreads=os.cpu_count())
    predictor = 3 if cells.dtype.kind == "f" else 2
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", f"PREDICTOR={predictor}", "NUM_THREADS=ALL_CPUS"]
    gdal.GetDriverByName("GTiff").CreateCopy(target, gdal_array.OpenArray(cells), options=options)


if __name__ == "__main__":
    if sys.argv[1].endswith(".jxl"):
        decode(*sys.argv[1:])
    else:
        Path(sys.argv[2]).write_bytes(encoded(gdal.Open(sys.argv[1]).ReadAsArray()))
