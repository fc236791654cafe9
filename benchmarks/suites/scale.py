"""69.4 M points with MEMORY_MB=1000, beside the 6.94 M point tile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...engine.jobs.idw import IdwJob
from ...engine.jobs.reduce import ReduceJob
from .. import inputs
from ..bench import Bench, table


def run(bench: Bench) -> None:
    table(
        "69.4 M points in 1,000 MB",
        ("Job", "Input", "Time", "Memory", "Time per point, against the tile"),
        _rows(bench),
    )


def _rows(bench: Bench) -> Iterator[tuple[str, ...]]:
    tile = (inputs.tile(),)
    for job in (
        IdwJob(input=tile, cell_size=inputs.TILE_CELL, output="idw.tif"),
        ReduceJob(input=tile, output="reduced.las"),
    ):
        small = bench.ours(job)
        for name, files in (("one unsorted file", 1), ("100 files", 100)):
            cost = bench.ours(replace(job, input=(inputs.large_survey(files),), memory_mb=1000))
            yield (
                f"`{job.NAME}`",
                name,
                f"{cost.seconds:.1f} s",
                f"{cost.megabytes:,.0f} MB",
                f"{cost.seconds / small.seconds / 10:.2f}",
            )
