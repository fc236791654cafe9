"""Hold-out error on the six real surveys, against scipy's TIN."""

from demsmith import AutoDemJob, GridJob, IrcimJob
from demsmith.benchmarks import holdout


def test_the_best_methods_beat_the_tin(data):
    methods = {
        "TIN": holdout.scipy_tin,
        "kriging": holdout.ours(GridJob, method="kriging"),
        "ircim": holdout.ours(IrcimJob),
    }
    methods["autodem"] = holdout.ours(AutoDemJob)
    ratios = holdout.against_tin(
        [holdout.rmse_by_method(holdout.split(data, name), methods) for name in holdout.DATA_SETS]
    )
    assert ratios["kriging"] <= 0.92
    assert ratios["ircim"] <= 0.97
    assert ratios["autodem"] <= min(0.90, 1.02 * ratios["kriging"])
