"""The clouds that a model learns from: copies of each real site, simulated scenes, and scraps of both."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..engine.methods.ground.cells import cell_metres
from ..engine.methods.ground.model import ON_GROUND
from .chance import Dice
from .cloud import Cloud
from .copies import copy_of, density_of
from .lessons import Lesson
from .outlines import scrap_of
from .scenes import hollows, scene, study
from .sites import SITES, clouds_of

SIMULATED = "simulated"
_SCENES, _STUDIES, _HOLLOWS, _WORTH_OF_A_SCENE = 260, 230, 80, 0.6
_COPIES, _COPIES_OF_A_SAMPLE, _FAITHFUL = 8, 5, 2
_SCRAPS_OF_A_COPY, _SCRAPS_OF_A_SCENE, _WORTH_OF_A_SCRAP = 4, 1, 0.5
_FEWEST_GROUND = 30


def real_lessons(data: Path, seed: int) -> Iterator[Lesson]:
    for number, site in enumerate(SITES):
        for part, cloud in enumerate(clouds_of(site, data) if site.for_training else ()):
            for copy in range(_COPIES_OF_A_SAMPLE if site.is_isprs else _COPIES):
                dice = Dice(seed, number, part, copy)
                yield from _with_scraps(dice, copy_of(dice, cloud, copy < _FAITHFUL), site.name, 1.0, _SCRAPS_OF_A_COPY)


def simulated_lessons(seed: int) -> Iterator[Lesson]:
    for number in range(_SCENES):
        dice = Dice(seed, number)
        yield from _with_scraps(dice, scene(dice), SIMULATED, _WORTH_OF_A_SCENE, _SCRAPS_OF_A_SCENE)
    for number in range(_SCENES, _SCENES + _STUDIES):
        yield Lesson(study(Dice(seed, number)), SIMULATED, _WORTH_OF_A_SCENE)
    for number in range(_SCENES + _STUDIES, _SCENES + _STUDIES + _HOLLOWS):
        yield Lesson(hollows(Dice(seed, number)), SIMULATED, _WORTH_OF_A_SCENE)


def _with_scraps(dice: Dice, cloud: Cloud, site: str, worth: float, scraps: int) -> Iterator[Lesson]:
    yield Lesson(cloud, site, worth)
    cell = cell_metres(density_of(cloud.xyz) ** -0.5)
    for _ in range(scraps):
        scrap = scrap_of(dice, cloud, cell)
        if np.count_nonzero(scrap.labels == ON_GROUND) >= _FEWEST_GROUND:
            yield Lesson(scrap, site, _WORTH_OF_A_SCRAP * worth)
