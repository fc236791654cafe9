"""`idw` on the 6.94 M point tile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.geometry.grid import BLOCK, Tile
from ...engine.jobs.idw import IdwJob
from ...engine.methods.gridding import Gridding
from ...engine.runtime.feedback import Feedback, Stage
from ...engine.runtime.staging import Staging
from ...engine.runtime.threads import in_order
from ...kernels.gridding.idw import Weighting, sector_heights
from ...kernels.search.neighbours import Index, neighbour_buffer
from .. import inputs
from ..bench import Bench, Row, command, python_peer, race, table, worker


def run(bench: Bench) -> None:
    job = IdwJob(input=(inputs.tile(),), cell_size=inputs.TILE_CELL, radius=0.5, output="idw.tif")
    race("IDW", _races(bench, job))
    table("IDW: threads", ("Measure", "Result"), _overheads(bench, job))


def _races(bench: Bench, job: IdwJob) -> Iterator[Row]:
    cell, tile = inputs.TILE_CELL, job.input[0]
    gmt = "gmt", "nearneighbor", inputs.as_doubles(tile), "-bi3d", inputs.TILE_REGION, f"-I{cell}", "-N8+m1", "-Ggmt.nc"
    alone = worker(replace(job, threads=1))
    yield bench.row("Sectors, one thread", alone, "GMT nearneighbor", command(*gmt, f"-S{job.radius}"))
    yield bench.row("Sectors", worker(job), "Whitebox IDW", python_peer("whitebox_idw", tile, cell, job.radius))
    classic = worker(replace(job, method="classic"))
    yield bench.row("Classic", classic, "scipy cKDTree, nothing written", python_peer("scipy_idw", tile, cell))
    yield bench.row("Sectors, from CSV", worker(replace(job, input=(inputs.tile_as_text(),))))


def _overheads(bench: Bench, job: IdwJob) -> Iterator[tuple[str, str]]:
    one, two = _kernel_seconds(bench, job)
    yield "Sector kernel, one thread", f"{one:.3f} s"
    yield "Sector kernel, two threads", f"{two:.3f} s ({one / two:.2f}×)"


def _kernel_seconds(bench: Bench, job: IdwJob) -> list[float]:
    """The search and weighting alone, on indexes that are built beforehand."""
    gridding = Gridding.prepare(job, Staging(Feedback(), ()), Stage(Feedback()))
    grid, rule = gridding.grid, Weighting(gridding.radius(job.radius), 2.0, False, 1.0)
    tasks = [(tile, gridding.points.index(grid.bounds(tile).grown(2 * rule.radius))) for tile in grid.tiles(BLOCK // 2)]

    def search(task: tuple[Tile, Index]) -> None:
        xs, ys = grid.corners(task[0])
        shape = len(ys), len(xs)
        sector_heights(task[1], xs, ys, np.ones(shape, bool), np.empty(shape), rule.radius, rule, neighbour_buffer(8))

    def search_all(threads: int) -> None:
        list(in_order(search, tasks, threads))

    return [bench.seconds(partial(search_all, threads)) for threads in (1, 2)]
