"""`ircim` from 4 M to 96 M cells, 17 % of them known."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import laspy

from ...engine.geometry.grid import Grid
from ...engine.jobs.ircim import IrcimJob
from ...kernels.search.buckets import Box
from .. import inputs
from ..bench import Bench, Cost, Row, race, run_once, worker

MILLIONS, BESIDE_GMT = (4, 16, 40, 96), 16


def run(bench: Bench) -> None:
    race("Curvature interpolation", _races(bench))


def _races(bench: Bench) -> Iterator[Row]:
    for millions in MILLIONS:
        path = inputs.sparse_survey(millions * 10**6)
        ours = worker(IrcimJob(input=(path,), cell_size=inputs.TILE_CELL, output="ircim.tif"))
        gmt = partial(_gmt, path) if millions == BESIDE_GMT else None
        name, cost, peer, its_cost = bench.row(f"{millions} M cells", ours, "GMT blockmean and surface", gmt)
        yield f"{name}, {1000 * cost.seconds / millions:.0f} ns each", cost, peer, its_cost


def _gmt(path: str) -> Cost:
    with laspy.open(path) as reader:
        grid = Grid.covering(Box(*reader.header.mins[:2], *reader.header.maxs[:2]), inputs.TILE_CELL, inputs.TILE_CELL)
    box = grid.bounds()
    lattice = (f"-R{box.west}/{box.east}/{box.south}/{box.north}", f"-I{inputs.TILE_CELL}", "-bi3d")
    means = run_once(["gmt", "blockmean", inputs.as_doubles(path), *lattice, "-bo3d", "->means.bin"])
    surface = run_once(["gmt", "surface", "means.bin", *lattice, "-T0.35", "-Ggmt.nc"])
    return Cost(means.seconds + surface.seconds, max(means.megabytes, surface.megabytes))
