"""`autodem` with TILE_FOLDER on 10 and 100 raw files, beside the same job with one output file."""

from __future__ import annotations

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...engine.jobs.autodem import AutoDemJob
from .. import inputs
from ..bench import Bench, Cost, table, worker
from .real import CELL


def run(bench: Bench) -> None:
    if bench.real_data:
        header = "Files", "Output", "Time", "Memory", "Scratch space", "Cells that differ"
        table("Raw files in 1,000 MB", header, _rows(inputs.forest_folder(bench.real_data, raw=True)))


def _scratch_bytes() -> int:
    """Of the hidden folders in the working folder and among the tiles."""
    total = 0
    for hidden in (*Path().glob(".demsmith-*"), Path("county", ".demsmith")):
        for folder, _, names in os.walk(hidden):
            for name in names:
                with contextlib.suppress(OSError):
                    total += os.path.getsize(os.path.join(folder, name))
    return total


def _with_scratch(job: AutoDemJob) -> tuple[Cost, int]:
    sizes, ended = [0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.5):
            sizes.append(_scratch_bytes())

    threading.Thread(target=watch).start()
    try:
        return worker(job, lambda: shutil.rmtree("county", ignore_errors=True))(), max(sizes)
    finally:
        ended.set()


def _rows(folder: str) -> Iterator[tuple[object, ...]]:
    every = tuple(sorted(map(str, Path(folder).iterdir())))
    # The ten lie five by two, which is about a square.
    for files in (tuple(path for number, path in enumerate(every[:50]) if number % 10 < 2), every):
        single = AutoDemJob(input=files, cell_size=CELL, memory_mb=1000, output="county.tif")
        for job in (single, replace(single, output="county.vrt", tile_folder="county")):
            cost, scratch = _with_scratch(job)
            differing = np.count_nonzero(gdal.Open(job.output).ReadAsArray() != gdal.Open(single.output).ReadAsArray())
            row = f"{cost.seconds:.0f} s", f"{cost.megabytes:,.0f} MB", f"{scratch / 1e6:,.0f} MB"
            yield len(files), "Tiles" if job.tile_folder else "One file", *row, differing if job.tile_folder else ""
