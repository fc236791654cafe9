"""Trains the ground model, and on request scores the recipe on sites that were left out of training."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import sys
from pathlib import Path

from ..engine.methods.ground.model import MODEL_FILE, Model
from ..engine.runtime.environment import kernel_cache_folder
from ..kernels.compiler import jit
from .evaluation import FOLDS, SiteScore, on_simulated_noise, print_tables, scores_for
from .fitting import TrainingCloud, trained
from .sites import SITES
from .training_set import real_clouds, simulated_clouds

# Made before the processes are forked, so that they share it.
_training_set: list[TrainingCloud] = []


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="training/run")
    parser.add_argument("data", type=Path, help="the folder of surveys that docs/benchmarks.md describes")
    parser.add_argument("--leave-out", action="store_true", help="also train without each site, and score on it")
    parser.add_argument("--output", type=Path, default=MODEL_FILE)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2, help="each takes about 11 GB")
    options = parser.parse_args(arguments)
    if missing := [site.pattern for site in SITES if not site.files(options.data)]:
        parser.error(f"{options.data} lacks {', '.join(missing)}")
    with jit.session(kernel_cache_folder, lambda: None):
        _training_set.extend([*real_clouds(options.data, options.seed), *simulated_clouds(options.seed)])
        tasks = [(options, left_out) for left_out in [(), *(FOLDS if options.leave_out else ())]]
        with multiprocessing.get_context("fork").Pool(options.processes, maxtasksperchild=1) as pool:
            site_scores = pool.starmap(_train_without, tasks, chunksize=1)
        if options.leave_out:
            print_tables([site_score for some in site_scores for site_score in some])
            print(on_simulated_noise(Model.read(options.output)))


def _train_without(options: argparse.Namespace, left_out: tuple[str, ...]) -> list[SiteScore]:
    def say(text: str) -> None:
        print(f"Without {' and '.join(left_out)}." if left_out else "All sites.", text, file=sys.stderr, flush=True)

    model = trained(
        [training_cloud for training_cloud in _training_set if training_cloud.site not in left_out], options.seed, say
    )
    if not left_out:
        _save(model, options.output)
    if not options.leave_out:
        return []
    unseen = [site for site in SITES if (site.name in left_out if left_out else not site.for_training)]
    site_scores = [site_score for site in unseen for site_score in scores_for(model, site, options.data)]
    for site_score in site_scores:
        say(str(site_score))
    return site_scores


def _save(model: Model, path: Path) -> None:
    partial = path.with_name(f".partial-{path.stem}.npz")
    model.write(partial)
    os.replace(partial, path)
