"""Trains the ground model, and on request scores the recipe on sites that were left out of training."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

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
    parser.add_argument("--keep", type=Path, help="a folder for the models of --leave-out; those in it are used again")
    parser.add_argument("--pdal", default="pdal", help="the program whose SMRF is the peer of --leave-out")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2, help="each takes about 12 GB")
    options = parser.parse_args(arguments)
    if missing := [site.pattern for site in SITES if not site.files(options.data)]:
        parser.error(f"{options.data} lacks {', '.join(missing)}")
    if options.leave_out and not shutil.which(options.pdal):
        parser.error("--leave-out needs PDAL, which conda-forge has. Put it on the PATH, or name it with --pdal")
    with jit.session(kernel_cache_folder, lambda: None), tempfile.TemporaryDirectory() as scratch:
        folds = [(), *(FOLDS if options.leave_out else ())]
        paths = [Path(options.keep or scratch) / f"without-{'-'.join(fold) or 'none'}.npz" for fold in folds]
        paths[0].parent.mkdir(exist_ok=True)
        if tasks := [(fold, path, options.seed) for fold, path in zip(folds, paths) if not path.exists()]:
            _training_set.extend([*real_clouds(options.data, options.seed), *simulated_clouds(options.seed)])
            _in_processes(_train_without, tasks, options.processes)
            _training_set.clear()
        _save(Model.read(paths[0]), options.output)
        if options.leave_out:
            scores = _in_processes(_score, [(*each, options) for each in zip(folds, paths)], options.processes)
            print_tables([score for some in scores for score in some])
            print(on_simulated_noise(Model.read(options.output)))


def _in_processes(work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], processes: int) -> list[Any]:
    with multiprocessing.get_context("fork").Pool(processes, maxtasksperchild=1) as pool:
        return pool.starmap(work, tasks, chunksize=1)


def _train_without(left_out: tuple[str, ...], path: Path, seed: int) -> None:
    def say(text: str) -> None:
        print(f"Without {' and '.join(left_out)}." if left_out else "All sites.", text, file=sys.stderr, flush=True)

    _save(trained([cloud for cloud in _training_set if cloud.site not in left_out], seed, say), path)


def _score(left_out: tuple[str, ...], path: Path, options: argparse.Namespace) -> list[SiteScore]:
    unseen = [site for site in SITES if (site.name in left_out if left_out else not site.for_training)]
    return [score for site in unseen for score in scores_for(Model.read(path), site, options.data, options.pdal)]


def _save(model: Model, path: Path) -> None:
    partial = path.with_name(f".partial-{path.stem}.npz")
    model.write(partial)
    os.replace(partial, path)
