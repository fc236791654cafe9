"""The clouds that a model learns from: copies of each real site, simulated scenes, and fragments of both."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..engine.methods.ground.model import ON_GROUND
from ..engine.methods.ground.scale import cell_metres
from . import scenes
from .augmentation import copy_of, density_of
from .cloud import Cloud
from .fitting import TrainingCloud
from .outlines import fragment_of
from .randomness import Random
from .sites import SITES, clouds_of

SIMULATED = "simulated"
_SCENES: dict[Callable[[Random], Cloud], int] = {
    scenes.scene: 240,
    scenes.study: 200,
    scenes.hollows: 80,
    scenes.downtown: 70,
    partial(scenes.work_site, "solar"): 140,
    partial(scenes.work_site, "depot"): 150,
    partial(scenes.work_site, "trench"): 35,
    partial(scenes.work_site, "parking"): 30,
    scenes.street: 40,
    scenes.closed_forest: 35,
}
_WEIGHT_OF_A_SCENE = 0.6
# Copies that look photographed, of each site with more points a square metre than this.
_PHOTOGRAPHED, _PHOTOGRAPHS_DENSITY = 4, 2.0
_COPIES, _COPIES_OF_A_SAMPLE, _FAITHFUL = 10, 6, 2
_FRAGMENTS_OF_A_COPY, _FRAGMENTS_OF_A_SCENE, _WEIGHT_OF_A_FRAGMENT = 4, 1, 0.5
_FEWEST_GROUND = 30


def real_clouds(data: Path, seed: int) -> Iterator[TrainingCloud]:
    for number, site in enumerate(SITES):
        for part, cloud in enumerate(clouds_of(site, data) if site.for_training else ()):
            copies = _COPIES_OF_A_SAMPLE if site.is_isprs else _COPIES
            for copy in range(copies):
                random = Random(seed, number, part, copy)
                changed = copy_of(random, cloud, copy < _FAITHFUL)
                yield from _with_fragments(random, changed, site.name, 1.0, _FRAGMENTS_OF_A_COPY)
            for copy in range(copies, copies + _PHOTOGRAPHED * (density_of(cloud.xyz) > _PHOTOGRAPHS_DENSITY)):
                changed = copy_of(Random(seed, number, part, copy), cloud, faithful=False, as_photographed=True)
                yield TrainingCloud(changed, site.name, _WEIGHT_OF_A_SCENE)


def simulated_clouds(seed: int) -> Iterator[TrainingCloud]:
    kinds = [kind for kind, count in _SCENES.items() for _ in range(count)]
    for number, kind in enumerate(kinds):
        random, fragments = Random(seed, number), _FRAGMENTS_OF_A_SCENE if kind is scenes.scene else 0
        yield from _with_fragments(random, kind(random), SIMULATED, _WEIGHT_OF_A_SCENE, fragments)


def _with_fragments(random: Random, cloud: Cloud, site: str, weight: float, fragments: int) -> Iterator[TrainingCloud]:
    yield TrainingCloud(cloud, site, weight)
    cell = cell_metres(density_of(cloud.xyz) ** -0.5)
    for _ in range(fragments):
        fragment = fragment_of(random, cloud, cell)
        if np.count_nonzero(fragment.labels == ON_GROUND) >= _FEWEST_GROUND:
            yield TrainingCloud(fragment, site, _WEIGHT_OF_A_FRAGMENT * weight)
