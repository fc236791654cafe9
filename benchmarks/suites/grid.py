"""`grid` on the 6.94 M point tile."""

from __future__ import annotations

from collections.abc import Iterator

from ...engine.jobs.grid import GridJob
from .. import inputs
from ..bench import Bench, Measure, Row, python_peer, race, worker


def run(bench: Bench) -> None:
    race("Moving surfaces", _races(bench))


def _races(bench: Bench) -> Iterator[Row]:
    tile, cell = inputs.tile(), inputs.TILE_CELL

    def ours(method: str) -> Measure:
        return worker(GridJob(input=(tile,), cell_size=cell, method=method, output="grid.tif"))

    yield bench.row("Delaunay", ours("delaunay"), "Whitebox TIN", python_peer("whitebox_tin", tile, cell))
    for method in ("planes", "kriging", "snap", "nearest", "average", "robust-planes", "paraboloid"):
        yield bench.row(method.capitalize(), ours(method))
