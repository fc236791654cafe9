"""The forest tile, beside lasR and beside the time that it takes to read the file."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from functools import partial

import laspy

from ...engine.jobs.dsm import DsmJob
from ...engine.jobs.grid import GridJob
from ...engine.jobs.idw import IdwJob
from ...engine.runtime.threads import thread_count
from .. import inputs
from ..bench import ROOT, Bench, Measure, call, command, table, through_qgis, worker

CELL = 0.5
# lasR's wheel needs a newer C library than Debian 12 has.
_DEBIAN_13, _LASR_FOLDER = ROOT / "scripts" / "debian13", "/opt/lasr"
_INSTALL_LASR = (
    f"[ -d {_LASR_FOLDER} ] || "
    f"(apt-get update -qq; apt-get install -y -qq python3-pip && pip install -q --target {_LASR_FOLDER} pylasr)"
)


def a_read(path: str) -> Measure:
    return call(lambda: laspy.read(path, laz_backend=laspy.LazBackend.LazrsParallel))


def _lasr(pipeline: str, path: str) -> Measure:
    script = (
        f"import pylasr; p = pylasr.{pipeline}({CELL}, 'lasr.tif'); "
        f"p.set_concurrent_points_strategy({thread_count(0)}); assert p.execute(['{path}'])"
    )
    return command(_DEBIAN_13, "env", f"PYTHONPATH={_LASR_FOLDER}", "python3", "-c", script)


def run(bench: Bench) -> None:
    if bench.real_data:
        if bench.peers:
            subprocess.run([_DEBIAN_13, "bash", "-c", _INSTALL_LASR], check=True)
        header = "Job", "Time", "Reads", "Memory", "Through QGIS", "lasR", "Its memory", "Speed-up"
        table("The forest tile, beside lasR", header, _rows(bench, inputs.forest_tile(bench.real_data)))


def _rows(bench: Bench, tile: str) -> Iterator[tuple[str, ...]]:
    grid = partial(GridJob, input=(tile,), cell_size=CELL, output="real.tif")
    jobs = (
        ("`idw`", IdwJob(input=(tile,), cell_size=CELL, output="real.tif"), ""),
        ("`grid`, delaunay", grid(method="delaunay"), "dtm"),
        ("`grid`, kriging", grid(method="kriging"), ""),
        ("`dsm`", DsmJob(input=(tile,), cell_size=CELL, output="real.tif"), "dsm"),
    )
    for name, job, pipeline in jobs:
        method = {"METHOD": job.method} if isinstance(job, GridJob) else {}
        in_qgis = through_qgis(f"demsmith:{job.NAME}", INPUT=tile, CELL_SIZE=CELL, OUTPUT="real.tif", **method)
        peer = [_lasr(pipeline, tile)] if pipeline and bench.peers else []
        read, ours, whole, *theirs = bench.in_turn(a_read(tile), worker(job), in_qgis, *peer)
        rivalry = ["", "", ""]
        for cost in theirs:
            rivalry = [str(cost), f"{cost.megabytes:,.0f} MB", f"{cost.seconds / ours.seconds:.1f}×"]
        reads = f"{ours.seconds / read.seconds:.2f} of {read.seconds:.2f} s"
        yield name, str(ours), reads, f"{ours.megabytes:,.0f} MB", str(whole), *rivalry
