"""The learned networks, and the rounds in which they judge a window's cells and then its points."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....kernels.compiler.vectors import aligned_zeros
from ....kernels.ground import network, point_features
from ...runtime.errors import DemsmithError
from .cells import Block, CellPlanes
from .features import CELL_FEATURES, CellFeatures, ground_planes

MODEL_FILE = Path(__file__).parents[3] / "resources" / "ground_model.npz"
# What a network tells apart.
ON_GROUND, OVER_GROUND, UNDER_GROUND = range(3)
ROUNDS = 5
# After these first rounds, candidates that are more likely noise than this are set aside.
_NOISE_ROUNDS, _SURELY_NOISE = 2, 0.7
# From this round on, a cell whose chance of ground is this near to 0 or 1 is not judged again.
_FIRST_SPARING_ROUND, _SETTLED = 3, 0.002
_CHANCE_OF_STAND_IN = 0.4


class Network(NamedTuple):
    """Three layers as [output, input], each with its biases in a last column."""

    first: np.ndarray
    second: np.ndarray
    last: np.ndarray

    def chances(self, features: np.ndarray, samples: np.ndarray, leaning: float = 0.0) -> np.ndarray:
        """[ON_GROUND, OVER_GROUND or UNDER_GROUND, i] for features[:, samples[i]].

        `leaning` adds to the log odds of ground.
        """
        scratch = aligned_zeros((3, max(self.first.shape), network.BATCH), np.float32)
        scores = np.empty((3, len(samples)), np.float32)
        network.evaluate(features, samples, *self, scratch, scores)
        scores[ON_GROUND] += leaning
        np.exp(scores - scores.max(axis=0, initial=-np.inf), out=scores)
        return np.asarray(scores / scores.sum(axis=0))


class Model(NamedTuple):
    """A network for each round over the cells, and one for the points."""

    rounds: Sequence[Network]
    points: Network

    @classmethod
    def read(cls, path: Path) -> Model:
        with np.load(path) as arrays:
            networks = [Network(*(arrays[f"{name}{n}"] for name in Network._fields)) for n in range(ROUNDS + 1)]
        if networks[0].first.shape[1] != CELL_FEATURES + 1:
            raise ValueError("the model was trained for other features")
        return cls(networks[:-1], networks[-1])

    def write(self, path: Path) -> None:
        networks = enumerate([*self.rounds, self.points])
        np.savez(path, **{f"{name}{n}": layer for n, each in networks for name, layer in each._asdict().items()})


@functools.cache
def shipped_model() -> Model:
    try:
        return Model.read(MODEL_FILE)
    except Exception as error:  # numpy and zipfile raise many kinds
        raise DemsmithError(f"The ground model {MODEL_FILE} cannot be read. Install DEMsmith again.") from error


class CellClassification:
    """The chances that each cell's candidate is ground and that it is noise, as they improve round by round."""

    def __init__(self, cells: CellPlanes) -> None:
        self.cells, self.round = cells, 0
        self.ground, self.noise = np.zeros((2, *cells.shape), np.float32)
        self.set_aside = np.zeros(cells.shape, bool)
        self._features: CellFeatures | None = None

    def features_to_classify(self) -> tuple[np.ndarray, np.ndarray]:
        """The features as [feature, cell], and the cells that this round is to judge."""
        features = self._features or CellFeatures(self.cells)
        if self.round == 0:
            self.ground = features.first_guess()
        if self.round <= _NOISE_ROUNDS or not self._features:
            features.describe_candidates()
        self._features, wanted = features, self.cells.filled
        if self.round >= _FIRST_SPARING_ROUND:
            wanted &= (self.ground > _SETTLED) & (self.ground < 1 - _SETTLED)
        features.describe_ground(self.ground, self.noise, wanted)
        return features.values.reshape(len(features.values), -1), np.flatnonzero(wanted)

    def update(self, judged: np.ndarray, chances: np.ndarray) -> None:
        self.ground.ravel()[judged], self.noise.ravel()[judged] = chances[ON_GROUND], chances[UNDER_GROUND]
        if self.round < _NOISE_ROUNDS:
            noise = (self.noise > _SURELY_NOISE) & self.cells.filled
            self.cells.set_aside(noise)
            self.set_aside |= noise
            self.ground[noise] = _CHANCE_OF_STAND_IN * self.cells.filled[noise]
        self.round += 1

    def forget_features(self) -> None:
        """They take most of the memory, and can be made again."""
        self._features = None

    def ground_surface(self) -> GroundSurface:
        self.forget_features()
        return GroundSurface(
            self.cells, np.concatenate([ground_planes(self.cells, self.ground), [self.ground, self.noise]])
        )


class NearGround(NamedTuple):
    """The rough height of each point above the ground in metres; those near or below it; and their features."""

    heights: np.ndarray
    chosen: np.ndarray
    features: np.ndarray


class GroundSurface(NamedTuple):
    """The ground of a window, as the planes of `kernels.ground.point_features`."""

    cells: CellPlanes
    planes: np.ndarray

    def near_ground(self, block: Block) -> NearGround:
        cells, count = self.cells, len(block.points)
        heights, chosen = np.empty(count, np.float32), np.empty(count, np.int64)
        features = np.empty((point_features.POINT_FEATURES, count), np.float32)
        scratch = np.empty((9, 4)), np.empty((2, point_features.PARTS**2)), np.empty(point_features.BINS, np.int32)
        found = point_features.describe_points(
            block.points, block.starts, tuple(block.cells), cells.frame, cells.has_echoes,
            cells.lowest, cells.contents, self.planes, scratch, heights, chosen, features,
        )  # fmt: skip
        return NearGround(heights, chosen[:found], features)
