"""What choosing costs `autodem` on the 6.94 M point tile, and how true its stated RMSE is."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ... import run as run_job
from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.grid import GridJob
from ...engine.tools.samplesurvey.run import SOUTH, WEST
from ...engine.tools.samplesurvey.site import SampleSite
from .. import holdout, inputs
from ..bench import Bench, table


def run(bench: Bench) -> None:
    job = AutoDemJob(input=(inputs.tile(),), cell_size=inputs.TILE_CELL, output="auto.tif")
    whole, winner = bench.ours(job), run_job(job)["METHOD_USED"]
    method, *settings = winner.split(", ")
    rows = [(f"`autodem`, which chose {winner}", f"{whole.seconds:.1f} s", f"{whole.megabytes:,.0f} MB")]
    if method in ("kriging", "planes", "paraboloid"):
        neighbours, weight = int(settings[0].split()[0]), next(iter(settings[1:]), None)
        alone = bench.ours(
            GridJob(
                input=job.input,
                cell_size=job.cell_size,
                method=method,
                neighbours=neighbours,
                weight=weight,
                output="grid.tif",
            )
        )
        rows.append(("`grid` with those settings", f"{alone.seconds:.1f} s", f"{alone.megabytes:,.0f} MB"))
    table("The cost of choosing", ("Job", "Time", "Memory"), rows)
    table("With every cell filled, and 100,000 points in one corner", ("Cells", "Time", "Memory"), _wide_gaps(bench))
    if bench.real_data:
        table("Stated and real RMSE", ("Survey", "Chosen", "Stated", "At withheld points"), _honesty(bench.real_data))


def _wide_gaps(bench: Bench) -> Iterator[tuple[str, ...]]:
    site = SampleSite(300, 300, seed=1)
    points = inputs.made_once("corner.las", lambda path: inputs.write_random_points(path, site, 100_000))
    for side in (1000, 2000, 4000):
        extent = WEST, SOUTH, WEST + side, SOUTH + side
        cost = bench.ours(AutoDemJob(input=(points,), cell_size=1, extent=extent, max_gap=1e5, output="auto.tif"))
        yield f"{side**2 // 10**6} M", f"{cost.seconds:.1f} s", f"{cost.megabytes:,.0f} MB"


def _honesty(data: Path) -> Iterator[tuple[str, ...]]:
    for name, cell in holdout.DATA_SETS.items():
        split = holdout.split(data, name)
        results = run_job(AutoDemJob(input=(split.path,), cell_size=cell, crs="EPSG:32632", output="auto.tif"))
        real = np.sqrt(np.nanmean(holdout.errors_at_withheld(split, holdout.read_heights("auto.tif")) ** 2))
        yield name.split(".")[0], results["METHOD_USED"], f"{results['RMSE']:.3f}", f"{real:.3f}"
