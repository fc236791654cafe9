"""Fitting one network by Adam, on a weighted cross-entropy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engine.methods.ground.model import Network
from ..kernels.ground.network import UNROLLED
from .randomness import Random

_BATCH, _DECAY = 512, 0.02


class Examples(NamedTuple):
    """`inputs` is [example, feature], as the first layer is given them."""

    inputs: np.ndarray
    labels: np.ndarray
    weights: np.ndarray


def fitted(random: Random, examples: Examples, widths: tuple[int, int], steps: int, start: Network | None) -> Network:
    """`start` is a network for the same features to go on from."""
    inputs, labels, weights = examples
    mean, spread = inputs[::7].mean(axis=0, dtype=float), inputs[::7].std(axis=0, dtype=float) + 0.02
    centre, factor, weights = mean.astype(np.float32), (1 / spread).astype(np.float32), weights / weights.mean()
    if start:
        layers = [layer.astype(float) for layer in (start.first, start.second, start.last[:3])]
        layers[0][:, -1] += layers[0][:, :-1] @ mean
        layers[0][:, :-1] *= spread
    else:
        sizes = inputs.shape[1], *widths, 3
        layers = [random.normal(0, before**-0.5, (after, before + 1)) for before, after in zip(sizes, sizes[1:])]
    # All the numbers lie in one array, so that a step of Adam is a few operations.
    values = np.concatenate([layer.ravel() for layer in layers]).astype(np.float32)
    slopes, speed, scatter = np.zeros((3, len(values)), np.float32)
    ends = np.cumsum([layer.size for layer in layers])[:-1]
    layers, gradients = (
        [part.reshape(layer.shape) for part, layer in zip(np.split(each, ends), layers)] for each in (values, slopes)
    )
    for step in range(1, steps + 1):
        batch = random.integers(len(inputs), size=_BATCH)
        _backpropagate(layers, (inputs.take(batch, axis=0) - centre) * factor, labels[batch], weights[batch], gradients)
        speed += 0.1 * (slopes - speed)
        scatter += max(0.005, 1 / step) * (slopes * slopes - scatter)
        rate = 0.004 * min(step / 200, 1 - step / (steps + 1))
        values -= rate * (speed / (np.sqrt(scatter) + 1e-7) + _DECAY * values)
        if step % 64 == 0:
            # Numbers that fade to nothing would slow the processor down.
            for each in (values, speed, scatter):
                each[np.abs(each) < 1e-20] = 0

    first, second, last = layers
    first[:, :-1] *= factor
    first[:, -1] -= first[:, :-1] @ centre
    return Network(first.copy(), second.copy(), np.pad(last, ((0, UNROLLED - len(last)), (0, 0))))


def _backpropagate(
    layers: list[np.ndarray], inputs: np.ndarray, labels: np.ndarray, weights: np.ndarray, gradients: list[np.ndarray]
) -> None:
    given = [inputs]
    for layer in layers[:-1]:
        given.append(np.maximum(given[-1] @ layer[:, :-1].T + layer[:, -1], 0))
    scores = layers[-1][:, :-1] @ given[-1].T + layers[-1][:, -1:]
    chances = np.exp(np.maximum(scores - scores.max(axis=0), -25))
    chances /= chances.sum(axis=0)
    chances[labels, np.arange(len(labels))] -= 1
    errors = (chances * (weights / len(labels))).T
    for layer, gradient, values in zip(layers[::-1], gradients[::-1], given[::-1]):
        gradient[:, :-1], gradient[:, -1] = errors.T @ values, errors.sum(axis=0)
        if values is not inputs:
            errors = (errors @ layer[:, :-1]) * (values > 0)
