"""A small neural network, evaluated for a batch of samples at a time.

Each sample goes through the same operations in the same order, so its result does not depend on its batch.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel, part
from ..compiler.vectors import MOST_LANES, load, repeated, store

# Three vectors of samples go through a layer together. The odd length keeps the rows apart in the processor's cache.
_TOGETHER = 3 * MOST_LANES
BATCH = 11 * _TOGETHER
# Layers have a multiple of this many outputs.
UNROLLED = 4
_KNEE = np.float32(0.05)
_AT_ZERO = np.sqrt(np.sqrt(_KNEE))
_LARGEST = np.float32(300)


@part
def _squash(values: np.ndarray) -> None:
    """A signed fourth root, so that centimetres near zero count and tens of metres do not swamp them."""
    for sample in range(len(values)):
        root = np.sqrt(np.sqrt(min(abs(values[sample]), _LARGEST) + _KNEE)) - _AT_ZERO
        values[sample] = root if values[sample] > 0 else -root


@part
def _take(features: np.ndarray, samples: np.ndarray, inputs: np.ndarray) -> None:
    for feature in range(len(features)):
        values, taken = features[feature], inputs[feature]
        for sample in range(len(samples)):
            taken[sample] = values[np.uint64(samples[sample])]
        _squash(taken)


@kernel
def inputs_of(features: np.ndarray, samples: np.ndarray, inputs: np.ndarray) -> None:
    """What the first layer is given, as [feature, sample]."""
    _take(features, samples, inputs)


@part
def _layer(weights: np.ndarray, inputs: np.ndarray, samples: int, outputs: np.ndarray, floor: np.float32) -> None:
    """weights[output] ends with the bias. The sums of four outputs for three vectors fill the registers."""
    count = np.uint64(weights.shape[1] - 1)
    for left in range(0, samples, _TOGETHER):
        middle, right = left + MOST_LANES, left + 2 * MOST_LANES
        for first in range(0, len(weights), UNROLLED):
            of_p, of_q, of_r, of_s = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
            p0 = p1 = p2 = repeated(of_p[count], inputs)
            q0 = q1 = q2 = repeated(of_q[count], inputs)
            r0 = r1 = r2 = repeated(of_r[count], inputs)
            s0 = s1 = s2 = repeated(of_s[count], inputs)
            for i in range(count):
                a, b, c = load(inputs, (i, left)), load(inputs, (i, middle)), load(inputs, (i, right))
                p0, p1, p2 = p0 + of_p[i] * a, p1 + of_p[i] * b, p2 + of_p[i] * c
                q0, q1, q2 = q0 + of_q[i] * a, q1 + of_q[i] * b, q2 + of_q[i] * c
                r0, r1, r2 = r0 + of_r[i] * a, r1 + of_r[i] * b, r2 + of_r[i] * c
                s0, s1, s2 = s0 + of_s[i] * a, s1 + of_s[i] * b, s2 + of_s[i] * c
            for output, sums in enumerate(((p0, p1, p2), (q0, q1, q2), (r0, r1, r2), (s0, s1, s2))):
                store(outputs, (first + output, left), max(sums[0], floor))
                store(outputs, (first + output, middle), max(sums[1], floor))
                store(outputs, (first + output, right), max(sums[2], floor))


@kernel
def evaluate(
    features: np.ndarray, samples: np.ndarray, first: np.ndarray, second: np.ndarray, last: np.ndarray,
    scratch: np.ndarray, scores: np.ndarray,
) -> None:  # fmt: skip
    """scores[output, i] for features[:, samples[i]], through two rectified layers and a plain one.

    `scratch` is zeros of [3, the widest layer, BATCH].
    """
    for start in range(0, len(samples), BATCH):
        batch = samples[start : start + BATCH]
        _take(features, batch, scratch[0])
        _layer(first, scratch[0], len(batch), scratch[1], np.float32(0))
        _layer(second, scratch[1], len(batch), scratch[2], np.float32(0))
        _layer(last, scratch[2], len(batch), scratch[1], np.float32(-np.inf))
        for output in range(len(scores)):
            for sample in range(len(batch)):
                scores[output, start + sample] = scratch[1, output, sample]
