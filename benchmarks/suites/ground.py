"""From raw points to DEMs: the forest tile without its classes, and ten times that within a budget of memory."""

from __future__ import annotations

from functools import partial

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.classifyground import ClassifyGroundJob
from ...engine.jobs.dsm import DsmJob
from ...engine.jobs.heightaboveground import HeightAboveGroundJob
from .. import inputs
from ..bench import Bench, table, worker
from .real import a_read

_CELL, _BUDGET = 0.5, 1000


def run(bench: Bench) -> None:
    if not bench.real_data:
        return
    raw = inputs.forest_tile(bench.real_data, raw=True)
    dem = partial(AutoDemJob, cell_size=_CELL, output="ground.tif")
    surface = partial(DsmJob, cell_size=_CELL, output="ground.tif")
    jobs = {
        "`classifyground`, to LAZ": ClassifyGroundJob(input=(raw,), output="ground.laz"),
        "`heightaboveground`, to LAZ": HeightAboveGroundJob(input=(raw,), output="ground.laz"),
        "`dsm` with `CANOPY`": surface(input=(raw,), canopy="canopy.tif"),
    }
    read, *costs = bench.in_turn(a_read(raw), *map(worker, jobs.values()))
    table(
        f"The forest tile, stripped of its classes. A read takes {read}",
        ("Job", "Time", "Reads", "Memory"),
        (
            (name, cost, f"{cost.seconds / read.seconds:.1f}", f"{cost.megabytes:,.0f} MB")
            for name, cost in zip(jobs, costs)
        ),
    )
    large = inputs.forest_tile(bench.real_data, 20, 10, raw=True)
    one, ten = (bench.ours(dem(input=(path,), memory_mb=_BUDGET)) for path in (raw, large))
    table(
        f"Ten times the survey, with MEMORY_MB={_BUDGET}",
        ("Job", "Time", "Memory", "Time per point, against the tile"),
        [("`autodem`", f"{ten.seconds:.0f} s", f"{ten.megabytes:,.0f} MB", f"{ten.seconds / one.seconds / 10:.2f}")],
    )
