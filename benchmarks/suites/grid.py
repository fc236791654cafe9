"""`grid` on the 6.94 M point tile."""

from __future__ import annotations

from collections.abc import Iterator

from ...engine.jobs.grid import GridJob
from .. import inputs
from ..bench import Bench, Cost, race


def run(bench: Bench) -> None:
    race("Moving surfaces", _races(bench))


def _races(bench: Bench) -> Iterator[tuple[str, Cost, str, Cost | None]]:
    tile, cell = inputs.tile(), inputs.TILE_CELL

    def ours(method: str) -> Cost:
        return bench.ours(GridJob(input=(tile,), cell_size=cell, method=method, output="grid.tif"))

    yield "Planes, 8 neighbours", ours("planes"), "scipy cKDTree IDW", bench.python_peer("scipy_idw", tile, cell)
    yield "Delaunay", ours("delaunay"), "Whitebox TIN", bench.python_peer("whitebox_tin", tile, cell)
    yield "Kriging, 16 neighbours", ours("kriging"), "Whitebox IDW", bench.python_peer("whitebox_idw", tile, cell, 0.5)
    for method in ("snap", "nearest", "average", "robust-planes", "paraboloid"):
        yield method.capitalize(), ours(method), "", None
