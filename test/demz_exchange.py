"""`demz_exchange.py make FOLDER` compresses some DEMs, and `check FOLDER` decodes them, on another system."""

import os
import runpy
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

runpy.run_path(str(Path(__file__).resolve().parent.parent / "engine" / "worker_entry.py"))["load_package"]()

import demsmith  # noqa: E402

gdal.UseExceptions()


def make(folder):
    folder.mkdir(exist_ok=True)
    x, y = np.mgrid[:700, :600]
    hills = 300 + 40 * np.sin(x / 37) * np.cos(y / 23) + np.random.default_rng(0).normal(0, 0.05, x.shape)
    dems = {
        "float32": hills.astype("f4"),
        "float64": hills,
        "int16": hills.astype("i2"),
        "cm": hills.round(2).astype("f4"),
    }
    for name, cells in dems.items():
        gdal.Translate(str(folder / f"{name}.tif"), gdal_array.OpenArray(cells), outputBounds=(0, 700, 600, 0))
    for path in Path(os.environ.get("DEMSMITH_TEST_DATA", "none")).glob("dems/*.tif"):
        (folder / path.name).write_bytes(path.read_bytes())
    for path in folder.glob("*.tif"):
        demsmith.run(demsmith.CompressJob(dem=path, output=path.with_suffix(".demz")))


def check(folder):
    originals = list(folder.glob("*.tif"))
    assert len(originals) >= 4
    for path in originals:
        demsmith.run(demsmith.DecompressJob(input=path.with_suffix(".demz"), output=path.with_suffix(".tiff")))
        original, decoded = (gdal.Open(str(each)).ReadAsArray() for each in (path, path.with_suffix(".tiff")))
        assert (original.dtype, original.tobytes()) == (decoded.dtype, decoded.tobytes()), path
    print(f"{len(originals)} files of {folder} decode on {sys.platform} to the same bits.")


if __name__ == "__main__":
    {"make": make, "check": check}[sys.argv[1]](Path(sys.argv[2]))
