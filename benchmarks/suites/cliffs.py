"""Jobs whose cost could grow out of proportion: windows of `ircim`, and a long reach on a corridor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...engine.jobs.idw import IdwJob
from ...engine.jobs.ircim import IrcimJob
from .. import inputs
from ..bench import Bench, table, worker


def run(bench: Bench) -> None:
    table("Cliffs", ("Job", "Time", "Harder job", "Time", "Ratio"), _rows(bench))


def _rows(bench: Bench) -> Iterator[tuple[str, ...]]:
    few, many = (IdwJob(input=(inputs.corridor(n),), radius=10_000, output="cliff.tif") for n in (80_000, 320_000))
    easy, hard = bench.in_turn(worker(few), worker(many))
    name = "`idw`, `RADIUS=10000`, 80,000 points in a diagonal corridor"
    yield name, str(easy), "Four times the points and cells", str(hard), f"{hard.seconds / easy.seconds:.1f}"
    if bench.real_data:
        whole = IrcimJob(input=(str(bench.real_data / "points" / "bcts_1.laz"),), cell_size=0.1, output="cliff.tif")
        easy, hard = bench.in_turn(worker(whole), worker(replace(whole, memory_mb=420)))
        name = "`ircim`, bcts_1 at 0.1 m"
        yield name, str(easy), "In windows, with `MEMORY_MB=420`", str(hard), f"{hard.seconds / easy.seconds:.1f}"
