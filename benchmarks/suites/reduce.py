"""`reduce`: its speed on the 6.94 M point tile, and what it costs in the DEM on real surveys."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import run as run_job
from ...engine.jobs.idw import IDW_METHODS, IdwJob
from ...engine.jobs.reduce import ReduceJob
from ...engine.jobs.validate import ValidateJob
from .. import holdout, inputs
from ..bench import Bench, python_peer, race, table, worker

SURVEYS = ("france_dense.laz", "bcts_1.laz")
CELL = 0.5


def run(bench: Bench) -> None:
    job = ReduceJob(input=(inputs.tile(),), output="reduced.las")
    thinning = python_peer("whitebox_thin", job.input[0], 1)
    rows = [
        bench.row("With its slope map", worker(job), "Whitebox thinning", thinning),
        bench.row("With `MAX_ERROR=0.1`", worker(replace(job, max_error=0.1))),
    ]
    race("Reduction", rows)
    if bench.real_data:
        paths = [bench.real_data / "points" / name for name in SURVEYS]
        header = ("Survey", "β", "Points kept", "RMSE, reduced", "RMSE, at random", "RMSE, one point a cell")
        table("Reduction against other thinning", header, (row for path in paths for row in _against_chance(path)))
        table(
            "IDW on full and reduced data: RMSE at all ground points",
            ("Survey", "Gridded from", "Sectors", "Classic"),
            (row for path in paths for row in _by_method(path)),
        )


def _dem(points: str | Path, output: str, method: str = "sectors") -> str:
    run_job(IdwJob(input=(str(points),), cell_size=CELL, crs="EPSG:32632", method=method, output=output))
    return output


def _one_a_cell(points: np.ndarray, count: int) -> str:
    """The first of the shuffled points in each cell, with cells of the size that leaves about `count`."""
    small, large = 0.001, 100.0
    for _ in range(24):
        size = (small * large) ** 0.5
        firsts = np.unique(np.floor(points[:, 0] / size) + 1j * np.floor(points[:, 1] / size), return_index=True)[1]
        small, large = (size, large) if len(firsts) > count else (small, size)
    return holdout.write_ground("cells.las", points[firsts])


def _against_chance(path: Path) -> Iterator[tuple[object, ...]]:
    full, points = _dem(path, "full.tif"), np.random.default_rng(0).permutation(holdout.ground_points(path))
    for beta in (75, 85, 95):
        count = run_job(ReduceJob(input=(str(path),), beta=beta, output="reduced.las"))["POINTS_OUT"]
        clouds = "reduced.las", holdout.write_ground("random.las", points[:count]), _one_a_cell(points, count)
        errors = (run_job(ValidateJob(dem=_dem(cloud, "thin.tif"), reference=full))["RMSE"] for cloud in clouds)
        yield path.stem, beta, f"{count / len(points):.0%}", *(f"{error:.4f}" for error in errors)


def _by_method(path: Path) -> Iterator[tuple[str, ...]]:
    run_job(ReduceJob(input=(str(path),), beta=90, output="reduced.las"))
    for name, cloud in (("all points", path), ("β = 90", "reduced.las")):
        dems = (_dem(cloud, "dem.tif", method=method) for method in IDW_METHODS)
        errors = (run_job(ValidateJob(dem=dem, input=(str(path),), crs="EPSG:32632"))["RMSE"] for dem in dems)
        yield path.stem, name, *(f"{error:.4f}" for error in errors)
