"""Scoring a model beside PDAL's SMRF, on the files of sites that it has not seen."""

from __future__ import annotations

import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np

from ..benchmarks.bench import table
from ..engine.geometry.crs import Crs
from ..engine.methods.ground.classes import classify
from ..engine.methods.ground.model import ON_GROUND, UNDER_GROUND, Model
from ..engine.methods.review.doubts import Doubt
from ..engine.points.density import point_spacing
from ..engine.points.selection import GROUND, NOISE, WATER
from ..engine.points.store import Batch, PointStore
from ..engine.runtime.feedback import Feedback, Stage
from ..kernels.ground.lowest_points import ECHO_BITS, LAST_ECHO, ONLY_ECHO
from .randomness import Random
from .scenes import scene
from .scores import DtmErrors, DtmScore, total_error
from .sites import Site

# The sites that each model is trained without. They go out five at a time, to save trainings.
FOLDS = (
    ("fr_stbarth", "nl_drone_lidar", "fr_wooded_hills", "isprs_4", "isprs_2"),
    ("fr_town_block", "nz_steep_forest", "fr_village_bridge", "isprs_1", "isprs_6"),
    ("fr_hill_town", "us_flat_forest", "nl_delft", "fr_alps_forest", "isprs_5"),
)
_DEEP, _NOISY_SCENES = 1.0, 40


class SiteScore(NamedTuple):
    """`total` errors are ours and SMRF's. The last two are the shares of the area in which our DTM changes by over a
    metre, when half of the points are left out and when all are shifted by half a metre."""

    name: str
    ours: DtmErrors
    smrf: DtmErrors
    total: tuple[float, float]
    doubts: int
    thinned: float
    shifted: float


def classes_by(model: Model, xyz: np.ndarray, echoes: np.ndarray) -> tuple[np.ndarray, tuple[Doubt, ...]]:
    """As `classifyground` would give them, with another model; and its doubts."""
    store = PointStore([Batch.of(np.column_stack([xyz, np.arange(len(xyz)) << ECHO_BITS | echoes]))])
    classes, spacing = np.zeros(len(xyz), np.uint8), point_spacing(store, 1)
    with tempfile.TemporaryDirectory() as folder:
        doubts = classify(
            store, spacing, Crs(""), model, classes, store, lambda: f"{folder}/cells", 1, Stage(Feedback())
        )
    classes[classes == WATER] = GROUND
    return classes, doubts


def _ground_by_smrf(pdal: str, xyz: np.ndarray, echoes: np.ndarray) -> np.ndarray:
    """With its defaults."""
    points = laspy.create(point_format=1)
    points.header.scales = [0.001] * 3
    points.x, points.y, points.z = xyz.T
    points.return_number = np.where(echoes == LAST_ECHO, 2, 1)
    points.number_of_returns = np.where(echoes == ONLY_ECHO, 1, 2)
    with tempfile.TemporaryDirectory() as folder:
        points.write(f"{folder}/raw.las")
        subprocess.run([pdal, "translate", "raw.las", "found.las", "smrf"], cwd=folder, check=True, capture_output=True)
        return np.asarray(laspy.read(f"{folder}/found.las").classification) == GROUND


def scores_for(model: Model, site: Site, data: Path, pdal: str) -> Iterator[SiteScore]:
    for survey in site.surveys(data):
        xyz, echoes, truth = (values[~np.isin(survey.classes, NOISE)] for values in survey[1:])
        xyz, ground = xyz - [*np.floor(xyz[:, :2].min(axis=0)), 0], np.isin(truth, (GROUND, WATER))
        (classes, doubts), theirs = classes_by(model, xyz, echoes), _ground_by_smrf(pdal, xyz, echoes)
        score, ours = DtmScore(xyz, ground), classes == GROUND
        dtm, half = score.dtm(ours), Random(0).random(len(xyz)) < 0.5
        half[half] = classes_by(model, xyz[half], echoes[half])[0] == GROUND
        shifted = classes_by(model, np.add(xyz, (0.5, 0.5, 0)), echoes)[0] == GROUND
        yield SiteScore(
            survey.name,
            score.errors(dtm, doubts),
            score.errors(score.dtm(theirs)),
            (total_error(ours, ground), total_error(theirs, ground)),
            len(doubts),
            *(score.share_apart(dtm, score.dtm(other)) for other in (half, shifted)),
        )


def on_simulated_noise(model: Model) -> str:
    """On scenes whose seeds no training cloud has."""
    scenes = (scene(Random(0, 0, 0, 0, number)) for number in itertools.count())
    noisy = itertools.islice((cloud for cloud in scenes if (cloud.labels == UNDER_GROUND).any()), _NOISY_SCENES)
    deep, ground = [], []
    for cloud in noisy:
        classes, _ = classes_by(model, cloud.xyz, cloud.echoes)
        deep.append(classes[(cloud.labels == UNDER_GROUND) & (cloud.heights < -_DEEP)] != GROUND)
        ground.append(np.isin(classes[cloud.labels == ON_GROUND], NOISE))
    return (
        f"In {_NOISY_SCENES} simulated scenes, {np.concatenate(deep).mean():.1%} of the deep points stay out of the "
        f"ground, and {np.concatenate(ground).mean():.3%} of the ground is called noise."
    )


def print_tables(scores: list[SiteScore]) -> None:
    samples = sorted(score for score in scores if score.name.startswith("samp"))
    surveys = sorted(set(scores) - set(samples))
    ratios = [score.ours.rms / score.smrf.rms for score in surveys]
    rows = [
        (
            score.name, f"{score.ours.rms:.3f}", f"{score.smrf.rms:.3f}", f"{ratio:.2f}",
            f"{100 * score.ours.wrong:.1f}", f"{100 * score.smrf.wrong:.1f}", score.ours.blunders, score.smrf.blunders,
        )
        for score, ratio in zip(surveys, ratios)
    ]  # fmt: skip
    _, wrong, blunders, _, _ = np.sum([(score.ours, score.smrf) for score in surveys], axis=0).T
    overall = f"{np.exp(np.mean(np.log(ratios))):.2f}", *(f"{100 * share / len(surveys):.1f}" for share in wrong)
    table(
        "DTM error in metres, area over 1 m wrong in per cent, and blunders",
        ("Survey", "Error", "SMRF's", "Ratio", "Wrong", "SMRF's", "Blunders", "SMRF's"),
        [*rows, ("All", "", "", *overall, *map(int, blunders))],
    )
    table(
        "Doubts, and the area that changes by over 1 m; areas in per cent",
        ("Survey", "Doubts", "Their area", "Blunders in them", "Thinned", "Shifted"),
        [
            (
                score.name, score.doubts, f"{100 * score.ours.doubted:.1f}",
                f"{score.ours.doubted_blunders} of {score.ours.blunders}",
                f"{100 * score.thinned:.2f}", f"{100 * score.shifted:.2f}",
            )
            for score in surveys
        ],
    )  # fmt: skip
    totals = np.array([score.total for score in samples]).T
    table(
        "Total error in per cent",
        ("ISPRS sample", *(score.name[4:] for score in samples), "Mean"),
        [
            (name, *(f"{error:.1f}" for error in errors), f"{errors.mean():.2f}")
            for name, errors in zip(("DEMsmith", "SMRF"), totals)
        ],
    )
