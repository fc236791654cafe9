"""Synthetic rasters that between them use every feature of the .demz format, and the version-1 files of them."""

import hashlib
import json
from pathlib import Path

import numpy as np
from support import write_raster

import demsmith

FOLDER = Path(__file__).resolve().parent / "demz-version-1"


def terrain(rows, cols, seed=0):
    y, x = np.mgrid[:rows, :cols]
    return 100 + 30 * np.sin(x / 7) * np.cos(y / 9) + np.random.default_rng(seed).normal(0, 0.4, (rows, cols))


def samples():
    """By name: the cells, and the fields of the job."""
    random, ground = np.random.default_rng(1), terrain(24, 30)
    y, x = np.mgrid[:24, :30]
    holed = np.where(random.random(ground.shape) < 0.1, -9999, ground - 100).astype("f4")
    holed.view("u4")[3, :20] = 0x7FC00000 + np.arange(20)
    holed[4, :3] = np.inf, -np.inf, -0.0
    decimals = np.rint(ground * 100).astype("f4") * np.float32(0.01)
    decimals[::5, ::4] = ground[::5, ::4]
    facets = np.max([a * x + b * y - (a * a + b * b) / 2 for a, b in random.uniform(0, 30, (40, 2))], axis=0) / 37
    return {
        "blend": (terrain(72, 72).astype("i2"), {}),
        "huffman": ((ground * 90).astype("u2"), {"predictor": "jpeg-5", "coder": "huffman"}),
        "arithmetic": (ground.astype("u1"), {"predictor": "optimal-8", "coder": "arithmetic"}),
        "lake": (np.maximum(ground, 105).astype("i4"), {}),
        "enlarged": (np.kron(terrain(12, 15), np.ones((2, 2))).astype("f4"), {}),
        "facets": ((200 + facets).astype("f4"), {}),
        "voids": (holed, {}),
        "decimals": (decimals, {}),
        "widened": (np.where(x == y, np.nan, np.rint(ground)), {}),
        "doubles": (ground - 100, {}),
        "feet": ((np.rint(ground) * 37.3).astype("i2"), {}),
        "wide": ((ground * 3e7).astype("u4"), {}),
        "rounded": (holed, {"max_error": 0.01}),
        "noise": (random.integers(0, 256, (9, 9)).astype("u1"), {}),
        "tiles": (np.stack([terrain(2, 520), np.full((2, 520), -9999)]).astype("i2"), {}),
    }


def digest(data):
    return hashlib.sha256(data).hexdigest()


def add_missing(folder=FOLDER):
    """Write the files of new samples. One that exists is never rewritten: it stands for those that users have."""
    from osgeo import gdal

    listing = folder / "cells.json"
    digests = json.loads(listing.read_text("utf-8")) if listing.exists() else {}
    for name, (cells, fields) in samples().items():
        if name not in digests:
            dem = write_raster("/vsimem/dem.tif", cells, no_data=None if cells.dtype.kind == "u" else -9999)
            output = folder / f"{name}.demz"
            demsmith.run(demsmith.CompressJob(dem=dem, output=output, **fields))
            if "max_error" in fields:
                demsmith.run(demsmith.DecompressJob(input=output, output="rounded.tif"))
                cells = gdal.Open("rounded.tif").ReadAsArray()
            digests[name] = digest(cells.tobytes())
    listing.write_text(json.dumps(digests, indent=2) + "\n")
