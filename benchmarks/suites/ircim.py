"""`ircim` from 4 M to 96 M cells, 17 % of them known."""

from __future__ import annotations

from collections.abc import Iterator

import laspy

from ...engine.geometry.grid import Grid
from ...engine.jobs.ircim import IrcimJob
from ...kernels.buckets import Box
from .. import inputs
from ..bench import Bench, Cost, race

MILLIONS, BESIDE_GMT = (4, 16, 40, 96), 16


def run(bench: Bench) -> None:
    race("Curvature interpolation", _races(bench))


def _races(bench: Bench) -> Iterator[tuple[str, Cost, str, Cost | None]]:
    def cost_of(path: str) -> Cost:
        return bench.ours(IrcimJob(input=(path,), cell_size=inputs.TILE_CELL, output="ircim.tif"))

    start = cost_of(inputs.sparse_survey(1000))
    yield "1,000 cells: the start alone", start, "", None
    for millions in MILLIONS:
        path = inputs.sparse_survey(millions * 10**6)
        ours = cost_of(path)
        whole, net = (1000 * seconds / millions for seconds in (ours.seconds, ours.seconds - start.seconds))
        name = f"{millions} M cells: {whole:.0f} ns each, {net:.0f} less the start"
        yield (
            (name, ours, "GMT blockmean and surface", _gmt(bench, path))
            if millions == BESIDE_GMT
            else (name, ours, "", None)
        )


def _gmt(bench: Bench, path: str) -> Cost | None:
    with laspy.open(path) as reader:
        grid = Grid.covering(Box(*reader.header.mins[:2], *reader.header.maxs[:2]), inputs.TILE_CELL, inputs.TILE_CELL)
    box = grid.bounds()
    lattice = (f"-R{box.west}/{box.east}/{box.south}/{box.north}", f"-I{inputs.TILE_CELL}", "-bi3d")
    means = bench.peer("gmt", "blockmean", inputs.as_doubles(path), *lattice, "-bo3d", "->means.bin")
    surface = bench.peer("gmt", "surface", "means.bin", *lattice, "-T0.35", "-Ggmt.nc")
    return means and surface and Cost(means.seconds + surface.seconds, max(means.megabytes, surface.megabytes))
