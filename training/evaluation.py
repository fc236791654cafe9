"""Scoring a model beside pysmrf, on the files of sites that it has not seen."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..benchmarks.bench import table
from ..engine.geometry.crs import Crs
from ..engine.methods.ground.classifier import Classifier
from ..engine.methods.ground.model import ON_GROUND, UNDER_GROUND, Model
from ..engine.points.density import point_spacing
from ..engine.points.selection import GROUND, NOISE
from ..engine.points.store import Batch, PointStore
from ..engine.runtime.feedback import Feedback, Stage
from ..kernels.ground.lowest_points import ECHO_BITS
from .randomness import Random
from .scenes import scene
from .scores import DtmScore, total_error
from .sites import WATER, Site, SiteFile, heights_above

# The sites that each model is trained without. They go out two surveys and an ISPRS site at a time, to save trainings.
FOLDS = (
    ("fr_stbarth", "nl_drone_lidar", "isprs_4"),
    ("fr_town_block", "nz_steep_forest", "isprs_1"),
    ("fr_hill_town", "us_flat_forest", "isprs_5"),
    ("fr_wooded_hills", "nl_delft", "isprs_2"),
    ("fr_alps_forest", "isprs_6"),
)
# Of a site in several files, the one that is scored.
_SCORED = {"fr_town_block": "fr_town_block_a", "nl_delft": "nl_delft_e"}
_DEEP, _NOISY_SCENES = 1.0, 40


class SiteScore(NamedTuple):
    """Errors as (ours, pysmrf's); and as (those, out of so many), the deep points taken for ground, and the ground
    taken for noise."""

    name: str
    dtm: tuple[float, float]
    total: tuple[float, float]
    deep_as_ground: tuple[int, int]
    ground_as_noise: tuple[int, int]


def classes_by(model: Model, xyz: np.ndarray, echoes: np.ndarray) -> np.ndarray:
    """As `classifyground` would give them, with another model."""
    store = PointStore([Batch.of(np.column_stack([xyz, np.arange(len(xyz)) << ECHO_BITS | echoes]))])
    classes = np.zeros(len(xyz), np.uint8)
    Classifier(store, point_spacing(store, 1), Crs(""), model).fill(classes, store, 1, Stage(Feedback()))
    return classes


def _ground_by_smrf(name: str, xyz: np.ndarray) -> np.ndarray:
    import pysmrf

    cell, windows = (2, 9) if "sparse" in name else (1, 18)
    return np.asarray(pysmrf.classify(*xyz.T, cellsize=cell, windows=windows).is_ground, bool)


def scores_for(model: Model, site: Site, data: Path) -> Iterator[SiteScore]:
    for path in site.files(data):
        if _SCORED.get(site.name, path.stem) != path.stem:
            continue
        _, *columns = SiteFile.read(path, site.unit)
        xyz, echoes, truth = (values[columns[-1] != WATER] for values in columns)
        ground, classes = truth == GROUND, classes_by(model, xyz, echoes)
        ours, theirs, score = classes == GROUND, _ground_by_smrf(path.stem, xyz), DtmScore(xyz, ground)
        deep = heights_above(xyz, ground) < -_DEEP
        yield SiteScore(
            path.stem,
            (score(ours), score(theirs)),
            (total_error(ours, ground), total_error(theirs, ground)),
            (np.count_nonzero(ours[deep]), np.count_nonzero(deep)),
            (np.count_nonzero(np.isin(classes[ground], NOISE)), np.count_nonzero(ground)),
        )


def on_simulated_noise(model: Model) -> str:
    """On scenes whose seeds no training cloud has."""
    scenes = (scene(Random(0, 0, 0, 0, number)) for number in itertools.count())
    noisy = itertools.islice((cloud for cloud in scenes if (cloud.labels == UNDER_GROUND).any()), _NOISY_SCENES)
    deep, ground = [], []
    for cloud in noisy:
        classes = classes_by(model, cloud.xyz, cloud.echoes)
        deep.append(classes[(cloud.labels == UNDER_GROUND) & (cloud.heights < -_DEEP)] != GROUND)
        ground.append(np.isin(classes[cloud.labels == ON_GROUND], NOISE))
    return (
        f"In {_NOISY_SCENES} simulated scenes, {np.concatenate(deep).mean():.1%} of the deep points stay out of the "
        f"ground, and {np.concatenate(ground).mean():.3%} of the ground is called noise."
    )


def print_tables(site_scores: list[SiteScore]) -> None:
    samples = sorted(site_score for site_score in site_scores if site_score.name.startswith("samp"))
    surveys = sorted(set(site_scores) - set(samples))
    ratios = [site_score.dtm[0] / site_score.dtm[1] for site_score in surveys]
    rows = [
        (
            site_score.name, *(f"{error:.3f}" for error in site_score.dtm), f"{ratio:.2f}",
            "{:,} of {:,}".format(*site_score.deep_as_ground),
            f"{site_score.ground_as_noise[0] / site_score.ground_as_noise[1]:.3%}",
        )
        for site_score, ratio in zip(surveys, ratios)
    ]  # fmt: skip
    table(
        "DTM error in metres",
        ("Survey", "DEMsmith", "pysmrf", "Ratio", "Deep points taken for ground", "Ground called noise"),
        [*rows, ("Geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}", "", "")],
    )
    totals = np.array([site_score.total for site_score in samples]).T
    table(
        "Total error in per cent",
        ("ISPRS sample", *(site_score.name[4:] for site_score in samples), "Mean"),
        [
            (name, *(f"{error:.1f}" for error in errors), f"{errors.mean():.2f}")
            for name, errors in zip(("DEMsmith", "pysmrf"), totals)
        ],
    )
