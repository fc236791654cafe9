"""100 LAZ files on a Dask cluster on loopback: the client's share of the processor time, and a worker's death."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.classifyground import ClassifyGroundJob
from ...engine.jobs.dsm import DsmJob
from ...engine.jobs.idw import IdwJob
from ...engine.jobs.point_input import PointInput
from .. import inputs
from ..bench import Bench, Cost, table, worker
from .real import CELL


@contextlib.contextmanager
def _cluster(size: int) -> Iterator[tuple[str, list[Any]]]:
    """The scheduler's address, and the workers' processes."""
    import distributed
    import psutil

    options = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with distributed.LocalCluster(**options) as scheduler:
        address = scheduler.scheduler_address
        words = ["-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
        workers = [
            psutil.Popen([sys.executable, *words, "--no-dashboard"], stderr=subprocess.DEVNULL) for _ in range(size)
        ]
        try:
            scheduler.wait_for_workers(size, timeout=120)
            yield address, workers
        finally:
            for each in workers:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()


def run(bench: Bench) -> None:
    if bench.real_data:
        header = "Job", "Time", "Client", "Workers", "Client's share", "Same bytes as without"
        table("100 LAZ files on two workers; processor time", header, _rows(inputs.forest_folder(bench.real_data)))


def _digest(job: PointInput) -> bytes:
    files = sorted(Path("cluster").glob("[!.]*")) if getattr(job, "tile_folder", None) else [Path(job.output)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _afresh(job: PointInput) -> Cost:
    return worker(job, lambda: shutil.rmtree("cluster", ignore_errors=True))()


def _rows(folder: str) -> Iterator[tuple[str, ...]]:
    gridded: dict[str, Any] = {"input": (folder,), "cell_size": CELL, "output": "cluster.vrt", "tile_folder": "cluster"}
    jobs: dict[str, PointInput] = {
        "`idw`": IdwJob(**gridded),
        "`autodem`": AutoDemJob(**gridded),
        "`dsm`": DsmJob(**gridded),
        "`classifyground`": ClassifyGroundJob(input=(folder,), output="cluster.vpc", tile_folder="cluster"),
        "`autodem`, to one file": AutoDemJob(input=(folder,), cell_size=CELL, output="cluster.tif"),
    }
    expected = {}
    for name, job in jobs.items():
        _afresh(job)
        expected[name] = _digest(job)
        with _cluster(2) as (address, workers):
            before = sum(sum(each.cpu_times()[:2]) for each in workers)
            cost = _afresh(replace(job, scheduler=address))
            theirs = sum(sum(each.cpu_times()[:2]) for each in workers) - before
        share, same = cost.processor / (cost.processor + theirs), _digest(job) == expected[name]
        yield name, f"{cost.seconds:.0f} s", f"{cost.processor:.1f} s", f"{theirs:.1f} s", f"{share:.1%}", str(same)
    with _cluster(2) as (address, workers):
        threading.Timer(10, workers[0].kill).start()
        cost = _afresh(replace(jobs["`autodem`"], scheduler=address))
    same = _digest(jobs["`autodem`"]) == expected["`autodem`"]
    yield "`autodem`, one worker killed after 10 s", f"{cost.seconds:.0f} s", "", "", "", str(same)
