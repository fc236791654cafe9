"""`idw` on the 6.94 M point tile."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.geometry.grid import BLOCK, Tile
from ...engine.jobs.idw import IdwJob
from ...engine.methods.gridding import Gridding
from ...engine.runtime.environment import packages_folder
from ...engine.runtime.feedback import Feedback, Stage
from ...engine.runtime.staging import Staging
from ...engine.runtime.threads import in_order
from ...kernels.idw import Weighting, sector_heights
from ...kernels.neighbours import Index, room_for
from .. import inputs
from ..bench import ROOT, Bench, Cost, race, table


def run(bench: Bench) -> None:
    job = IdwJob(input=(inputs.tile(),), cell_size=inputs.TILE_CELL, radius=1.5, output="idw.tif")
    race("IDW", _races(bench, job))
    table("IDW: start-up and threads", ("Measure", "Result"), _overheads(bench, job))


def _races(bench: Bench, job: IdwJob) -> Iterator[tuple[str, Cost, str, Cost | None]]:
    cell, tile = inputs.TILE_CELL, job.input[0]
    gmt = (
        "gmt",
        "nearneighbor",
        inputs.as_doubles(tile),
        "-bi3d",
        inputs.TILE_REGION,
        f"-I{cell}",
        "-N8+m1",
        "-Ggmt.nc",
    )
    sectors = bench.ours(job)
    yield "Sectors, radius 1.5 m", sectors, "GMT nearneighbor, 1.5 m", bench.peer(*gmt, "-S1.5")
    yield "The same", sectors, "Whitebox IDW, 0.5 m", bench.python_peer("whitebox_idw", tile, cell, 0.5)
    classic = bench.ours(replace(job, method="classic"))
    yield (
        "Classic, 8 neighbours",
        classic,
        "scipy cKDTree, nothing written",
        bench.python_peer("scipy_idw", tile, cell),
    )
    yield "Sectors, radius 100 m", bench.ours(replace(job, radius=100)), "", None
    yield "Sectors, adaptive", bench.ours(replace(job, adaptive=True)), "", None
    yield "Sectors, from LAZ", bench.ours(replace(job, input=(inputs.tile("laz"),))), "", None
    yield "Sectors, from CSV", bench.ours(replace(job, input=(inputs.tile_as_text(),))), "", None


def _overheads(bench: Bench, job: IdwJob) -> Iterator[tuple[str, str]]:
    one, two = _kernel_seconds(bench, job)
    yield "Sector kernel, one thread", f"{one:.3f} s"
    yield "Sector kernel, two threads", f"{two:.3f} s ({one / two:.2f}×)"
    with tempfile.TemporaryDirectory() as home:
        first = bench.ours(job, warm=False, DEMSMITH_HOME=home, PYTHONPATH=str(packages_folder()))
    yield "First run, with compiling", f"{first.seconds:.1f} s, {first.megabytes:.0f} MB"
    words = (
        f"INPUT={job.input[0]}",
        f"CELL_SIZE={job.cell_size}",
        f"RADIUS={job.radius}",
        f"OUTPUT={job.output}",
    )
    whole = bench.command(str(ROOT / "scripts" / "run"), "run", "demsmith:idw", "--", *words)
    yield "Through `scripts/run`, with QGIS's start-up", f"{whole.seconds:.2f} s"


def _kernel_seconds(bench: Bench, job: IdwJob) -> list[float]:
    """The search and weighting alone, on indexes that are built beforehand."""
    gridding = Gridding.prepare(job, Staging(Feedback(), ()), Stage(Feedback()))
    grid, rule = gridding.grid, Weighting(gridding.radius(job.radius), 2.0, False, 1.0)
    tasks = [(tile, gridding.points.index(grid.bounds(tile).grown(2 * rule.radius))) for tile in grid.tiles(BLOCK // 2)]

    def search(task: tuple[Tile, Index]) -> None:
        xs, ys = grid.corners(task[0])
        shape = len(ys), len(xs)
        sector_heights(task[1], xs, ys, np.ones(shape, bool), np.empty(shape), rule.radius, rule, room_for(8))

    def search_all(threads: int) -> None:
        list(in_order(search, tasks, threads))

    return [bench.seconds(partial(search_all, threads)) for threads in (1, 2)]
