"""Training the networks in turn, each on what the rounds before it make of the same clouds."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from copy import deepcopy

import numpy as np

from ..engine.geometry.grid import Tile
from ..engine.methods.ground.cells import Block, CellPlanes
from ..engine.methods.ground.features import ABOVE_OPENING, ABOVE_PLANE, BELOW_CLOSING, PATCH_DEPTH
from ..engine.methods.ground.model import ON_GROUND, ROUNDS, UNDER_GROUND, CellClassification, Model, Network
from ..engine.methods.ground.scale import cell_metres
from ..kernels.ground import network
from ..kernels.ground.lowest_points import ECHO_BITS, Z
from .augmentation import density_of
from .cloud import UNKNOWN, Cloud
from .optimiser import Examples, fitted
from .randomness import Random

# The last rounds judge only the few cells that are still unsettled, so they can afford wider networks.
_CELL_WIDTHS, _POINT_WIDTHS = ((64, 32), (64, 32), (64, 32), (112, 48), (112, 48)), (32, 16)
_STEPS = 45_000
# The most examples that one cloud gives to one network.
_FROM_A_CLOUD = 5000


class TrainingCloud:
    """A cloud as one window of cells. `weight` is how much it counts among the others."""

    def __init__(self, cloud: Cloud, site: str, weight: float = 1.0) -> None:
        self.site, self.weight = site, weight
        self.spacing = density_of(cloud.xyz) ** -0.5
        metres = cell_metres(self.spacing)
        xyz = cloud.xyz - [*cloud.xyz[:, :2].min(axis=0), 0]
        area = Tile(0, 0, *(int(extent / metres) + 1 for extent in xyz[:, :2].max(axis=0)))
        self.block = Block.of(np.column_stack([xyz, np.arange(len(xyz)) << ECHO_BITS | cloud.echoes]), metres, area)
        order = self.block.points[:, 3].astype(np.int64) >> ECHO_BITS
        self.labels, self.heights = cloud.labels[order], cloud.heights[order]
        self.cells = CellPlanes(area, metres, metres, 1.0)
        self.cells.add(self.block)
        self.cells.discard_unreliable_returns()
        self._lowest, self._stand_in = (
            self._points_at(planes[Z]) for planes in (self.cells.lowest, self.cells.stand_in)
        )

    def _points_at(self, z: np.ndarray) -> np.ndarray:
        """For each cell, its point that has this height."""
        frame, points = self.cells.frame, self.block.points
        cols, rows = np.floor(points[:, :2] / frame.side).astype(int).T
        cells = (rows - frame.row) * z.shape[1] + cols - frame.col
        found, matches = np.zeros(z.size, np.int32), np.flatnonzero(points[:, 2].astype(np.float32) == z.ravel()[cells])
        found[cells[matches]] = matches
        return found

    def candidates(self, now: CellPlanes) -> np.ndarray:
        """The point that stands for each cell, after noise has been set aside."""
        return np.where((now.lowest[Z] == self.cells.lowest[Z]).ravel(), self._lowest, self._stand_in)

    def examples(
        self, random: Random, features: np.ndarray, samples: np.ndarray, points: np.ndarray, guesses: np.ndarray,
        error_heights: np.ndarray, scarcity: float = 1.0,
    ) -> Examples:  # fmt: skip
        """Those that the `guesses` of ground get wrong are drawn more often, and weigh less for it.

        `error_heights` are about the metres by which a mistake would move the DEM. They follow from the features
        alone, so they favour no label. Missing ground costs `scarcity` times as much as usual.
        """
        labels, focus = self.labels[points], 1 + 0.5 * np.clip(error_heights, 0, 8)
        costs = np.select(
            [labels == ON_GROUND, labels == UNDER_GROUND],
            [1.4 * scarcity, 2.5],
            0.7 + 0.3 * np.minimum(np.abs(self.heights[points]), 2),
        )
        interest = 0.04 + np.abs(guesses - (labels == ON_GROUND)) ** 0.5 * focus**0.5 + 0.3 * (labels == UNDER_GROUND)
        interest *= labels != UNKNOWN
        chances = np.minimum(interest * min(_FROM_A_CLOUD / max(interest.sum(), 1), 2), 1)
        drawn = np.flatnonzero(random.random(len(chances)) < chances)
        inputs = np.empty((len(features), len(drawn)), np.float32)
        network.inputs_of(features, samples[drawn], inputs)
        weights = self.weight * (costs * focus)[drawn] / chances[drawn] ** 0.85
        # A large cloud counts for more than a small one, but not in proportion.
        weights *= (20_000 / max(len(points), 2000)) ** 0.6
        return Examples(inputs.T, labels[drawn], weights.astype(np.float32))


def trained(clouds: list[TrainingCloud], seed: int, say: Callable[[str], None]) -> Model:
    random = Random(seed)
    classifications = [CellClassification(deepcopy(cloud.cells)) for cloud in clouds]
    rounds: list[Network] = []
    for number, widths in zip(range(ROUNDS), _CELL_WIDTHS):
        # All the features of all the clouds would not fit in memory.
        with tempfile.TemporaryFile() as saved:
            drawn = []
            for cloud, classification in zip(clouds, classifications):
                features, cells = classification.features_to_classify()
                classification.forget_features()
                points, guesses = cloud.candidates(classification.cells)[cells], classification.ground.ravel()[cells]
                drawn.append(cloud.examples(random, features, cells, points, guesses, _error_heights(features)[cells]))
                np.save(saved, cells)
                np.save(saved, _halved(features.take(cells, axis=1)))
            count = sum(len(part.labels) for part in drawn)
            start = rounds[-1] if rounds and len(rounds[-1].first) == widths[0] else None
            rounds.append(fitted(random, _joined(drawn), widths, _STEPS, start))
            saved.seek(0)
            wrong = []
            for cloud, classification in zip(clouds, classifications):
                cells, features = np.load(saved), _whole(np.load(saved))
                classification.update(cells, rounds[-1].chances(features, np.arange(len(cells))))
                labels = cloud.labels[cloud.candidates(classification.cells)]
                known = classification.cells.filled.ravel() & (labels != UNKNOWN)
                wrong.append(np.mean(((classification.ground.ravel() > 0.5) != (labels == ON_GROUND))[known]))
        say(f"Round {number + 1}: {count:,} examples, {np.mean(wrong):.2%} of cells wrong")

    drawn = []
    for cloud, classification in zip(clouds, classifications):
        heights, chosen, features = classification.ground_surface().near_ground(cloud.block)
        guesses = 0.98 / (1 + (heights[chosen] / 0.15) ** 4)
        # A dense survey can spare ground points, and a sparse one needs them all.
        samples, scarcity = np.arange(len(chosen)), min(0.6 + 1.4 * cloud.spacing, 2.2)
        drawn.append(cloud.examples(random, features, samples, chosen, guesses, abs(heights[chosen]), scarcity))
    return Model(rounds, fitted(random, _joined(drawn), _POINT_WIDTHS, _STEPS, None))


def _error_heights(features: np.ndarray) -> np.ndarray:
    """A cell's height over its neighbours, over or under the land nearby, or of the steps down from its patch."""
    heights = abs(features[ABOVE_PLANE]), features[ABOVE_OPENING], features[BELOW_CLOSING] / 2, features[PATCH_DEPTH]
    return np.asarray(np.max(heights, axis=0))


def _halved(values: np.ndarray) -> np.ndarray:
    """The upper 16 bits of each float32, rounded. numpy's own float16 is many times slower."""
    return np.asarray((values.view(np.uint32) + np.uint32(1 << 15)) >> 16, np.uint16)


def _whole(halves: np.ndarray) -> np.ndarray:
    return np.asarray(halves.astype(np.uint32) << 16).view(np.float32)


def _joined(parts: list[Examples]) -> Examples:
    """Empties `parts`, to free their memory."""
    inputs = np.empty((sum(len(part.labels) for part in parts), parts[0].inputs.shape[1]), np.float32)
    np.concatenate([part.inputs for part in parts], out=inputs)
    _, labels, weights = zip(*parts)
    parts.clear()
    return Examples(inputs, np.concatenate(labels), np.concatenate(weights))
