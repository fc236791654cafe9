"""Hold-out error of the gridding methods on six real surveys, with their default settings."""

from __future__ import annotations

import numpy as np

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.grid import GridJob
from ...engine.jobs.idw import IdwJob
from ...engine.jobs.ircim import IrcimJob
from .. import holdout
from ..bench import Bench, table


def run(bench: Bench) -> None:
    if bench.real_data is None:
        print("\nAccuracy is skipped: set DEMSMITH_TEST_DATA to the folder of real surveys.")
        return
    methods = {
        "TIN": holdout.scipy_tin,
        "GMT surface": holdout.gmt_surface,
        "`idw` sectors": holdout.ours(IdwJob),
        "`idw` classic": holdout.ours(IdwJob, method="classic"),
        **{f"`grid` {name}": holdout.ours(GridJob, method=name) for name in ("delaunay", "planes", "kriging")},
        "`ircim`": holdout.ours(IrcimJob),
        "`autodem`": holdout.ours(AutoDemJob),
    }
    trials = [
        [holdout.rmse_by_method(holdout.split(bench.real_data, name, seed), methods) for seed in range(bench.runs)]
        for name in holdout.DATA_SETS
    ]
    ratios = holdout.against_tin([rmse for seeds in trials for rmse in seeds])
    table(
        f"Hold-out RMSE, mean of {bench.runs} splits",
        ("Method", *(name.split(".")[0] for name in holdout.DATA_SETS), "Against the TIN"),
        (
            (name, *(f"{np.mean([rmse[name] for rmse in seeds]):.3f}" for seeds in trials), f"{ratios[name]:.3f}")
            for name in methods
        ),
    )
