"""From raw points to DEMs: the real tile without its classes, and ten times that within a budget of memory."""

from __future__ import annotations

from functools import partial

import laspy

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.classifyground import ClassifyGroundJob
from ...engine.jobs.dsm import DsmJob
from ...engine.jobs.heightaboveground import HeightAboveGroundJob
from .. import inputs
from ..bench import Bench, table

_CELL, _BUDGET = 0.5, 1000


def run(bench: Bench) -> None:
    if not bench.real_data:
        return
    raw, classified = (inputs.real_survey(bench.real_data, raw=raw) for raw in (True, False))
    dem = partial(AutoDemJob, cell_size=_CELL, output="ground.tif")
    surface = partial(DsmJob, cell_size=_CELL, output="ground.tif")
    jobs = {
        "`autodem`": dem(input=(raw,)),
        "`autodem`, with the producer's classes": dem(input=(classified,)),
        "`classifyground`, to LAZ": ClassifyGroundJob(input=(raw,), output="ground.laz"),
        "`heightaboveground`, to LAZ": HeightAboveGroundJob(input=(raw,), output="ground.laz"),
        "`dsm`": surface(input=(raw,)),
        "`dsm` with `CANOPY`": surface(input=(raw,), canopy="canopy.tif"),
    }
    read = bench.seconds(lambda: laspy.read(raw, laz_backend=laspy.LazBackend.LazrsParallel))
    costs = ((name, bench.ours(job)) for name, job in jobs.items())
    table(
        f"The real tile, stripped of its classes. A read takes {read:.2f} s",
        ("Job", "Time", "Reads", "Memory"),
        ((name, f"{time:.1f} s", f"{time / read:.1f}", f"{memory:,.0f} MB") for name, (time, memory) in costs),
    )
    large = inputs.real_survey(bench.real_data, 20, 10, raw=True)
    one, ten = (bench.ours(dem(input=(path,), memory_mb=_BUDGET)) for path in (raw, large))
    table(
        f"Ten times the survey, with MEMORY_MB={_BUDGET}",
        ("Job", "Time", "Memory", "Time per point, against the tile"),
        [("`autodem`", f"{ten.seconds:.0f} s", f"{ten.megabytes:,.0f} MB", f"{ten.seconds / one.seconds / 10:.2f}")],
    )
