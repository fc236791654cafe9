"""The clouds that a model learns from: copies of each real site, simulated scenes, and fragments of both."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..engine.methods.ground.cells import cell_metres
from ..engine.methods.ground.model import ON_GROUND
from .augmentation import copy_of, density_of
from .cloud import Cloud
from .fitting import TrainingCloud
from .outlines import fragment_of
from .randomness import Random
from .scenes import hollows, scene, study
from .sites import SITES, clouds_of

SIMULATED = "simulated"
_SCENES, _STUDIES, _HOLLOWS, _WEIGHT_OF_A_SCENE = 260, 230, 80, 0.6
_COPIES, _COPIES_OF_A_SAMPLE, _FAITHFUL = 8, 5, 2
_FRAGMENTS_OF_A_COPY, _FRAGMENTS_OF_A_SCENE, _WEIGHT_OF_A_FRAGMENT = 4, 1, 0.5
_FEWEST_GROUND = 30


def real_clouds(data: Path, seed: int) -> Iterator[TrainingCloud]:
    for number, site in enumerate(SITES):
        for part, cloud in enumerate(clouds_of(site, data) if site.for_training else ()):
            for copy in range(_COPIES_OF_A_SAMPLE if site.is_isprs else _COPIES):
                random = Random(seed, number, part, copy)
                yield from _with_fragments(
                    random, copy_of(random, cloud, copy < _FAITHFUL), site.name, 1.0, _FRAGMENTS_OF_A_COPY
                )


def simulated_clouds(seed: int) -> Iterator[TrainingCloud]:
    for number in range(_SCENES):
        random = Random(seed, number)
        yield from _with_fragments(random, scene(random), SIMULATED, _WEIGHT_OF_A_SCENE, _FRAGMENTS_OF_A_SCENE)
    for number in range(_SCENES, _SCENES + _STUDIES):
        yield TrainingCloud(study(Random(seed, number)), SIMULATED, _WEIGHT_OF_A_SCENE)
    for number in range(_SCENES + _STUDIES, _SCENES + _STUDIES + _HOLLOWS):
        yield TrainingCloud(hollows(Random(seed, number)), SIMULATED, _WEIGHT_OF_A_SCENE)


def _with_fragments(random: Random, cloud: Cloud, site: str, weight: float, fragments: int) -> Iterator[TrainingCloud]:
    yield TrainingCloud(cloud, site, weight)
    cell = cell_metres(density_of(cloud.xyz) ** -0.5)
    for _ in range(fragments):
        fragment = fragment_of(random, cloud, cell)
        if np.count_nonzero(fragment.labels == ON_GROUND) >= _FEWEST_GROUND:
            yield TrainingCloud(fragment, site, _WEIGHT_OF_A_FRAGMENT * weight)
