"""How the cost grows: with ten times the points in 1,000 MB, in windows of `ircim`, and with a long reach."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...engine.jobs.idw import IdwJob
from ...engine.jobs.ircim import IrcimJob
from ...engine.jobs.reduce import ReduceJob
from .. import inputs
from ..bench import Bench, table, worker


def run(bench: Bench) -> None:
    table(
        "69.4 M points in 1,000 MB",
        ("Job", "Input", "Time", "Memory", "Time per point, against the tile"),
        _rows(bench),
    )
    table("Harder jobs", ("Job", "Time", "Harder job", "Time", "Ratio"), _harder_rows(bench))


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


def _harder_rows(bench: Bench) -> Iterator[tuple[str, ...]]:
    few, many = (IdwJob(input=(inputs.corridor(n),), radius=10_000, output="cliff.tif") for n in (80_000, 320_000))
    easy, hard = bench.in_turn(worker(few), worker(many))
    name = "`idw`, `RADIUS=10000`, 80,000 points in a diagonal corridor"
    yield name, str(easy), "Four times the points and cells", str(hard), f"{hard.seconds / easy.seconds:.1f}"
    if bench.real_data:
        whole = IrcimJob(input=(str(bench.real_data / "points" / "bcts_1.laz"),), cell_size=0.1, output="cliff.tif")
        easy, hard = bench.in_turn(worker(whole), worker(replace(whole, memory_mb=420)))
        name = "`ircim`, bcts_1 at 0.1 m"
        yield name, str(easy), "In windows, with `MEMORY_MB=420`", str(hard), f"{hard.seconds / easy.seconds:.1f}"
