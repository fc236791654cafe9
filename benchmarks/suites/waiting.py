"""The waits that a person feels: the first run, a second run, and a small job."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.idw import IdwJob
from ...engine.runtime.environment import WORKER
from ...engine.runtime.feedback import Feedback
from ...provider.launcher import launcher
from .. import inputs
from ..bench import Bench, Cost, call, run_once, table
from .real import CELL, a_read


def run(bench: Bench) -> None:
    if bench.real_data:
        table("Waiting", ("Measure", "Result"), _rows(bench, inputs.forest_tile(bench.real_data)))


def _first_run(job: AutoDemJob) -> Cost:
    with tempfile.TemporaryDirectory() as home:
        return run_once([sys.executable, str(WORKER)], job.to_json(), {"DEMSMITH_HOME": home})


def _rows(bench: Bench, tile: str) -> Iterator[tuple[str, str]]:
    assert bench.real_data
    small = (str(bench.real_data / "points" / "Topography.laz"),)
    job = AutoDemJob(input=small, output="waiting.tif")
    (first,), later = bench.in_turn(lambda: _first_run(job)), bench.ours(job)
    yield "The first `autodem` of a small file, with compiling", str(first)
    yield "Processor time of that compiling", f"{first.processor - later.processor:.1f} s"

    time.sleep(2)  # or the tile, if it is new, is not trusted to stay as it is
    idw, steps = IdwJob(input=(tile,), cell_size=CELL, output="waiting.tif"), count(1)
    launcher.launch(idw, Feedback())
    again = call(lambda: launcher.launch(replace(idw, radius=10 + next(steps)), Feedback()))
    read, second = bench.in_turn(a_read(tile), again)
    yield (
        "`idw` again on the forest tile, with another `RADIUS`",
        f"{second}, {second.seconds / read.seconds:.2f} reads",
    )
    little = bench.seconds(lambda: launcher.launch(IdwJob(input=small, output="waiting.tif"), Feedback()))
    yield "`idw` of a small file in the warm worker, all told", f"{little:.3f} s"
    launcher.dismiss()
