"""A small neural network, evaluated for a batch of samples at a time.

Each sample goes through the same operations in the same order, so its result does not depend on its batch.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import fused, kernel, part

BATCH = 256
# Layers have a multiple of this many inputs and outputs.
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


@fused
def _layer(weights: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, floor: np.float32) -> None:
    """weights[output] ends with the bias. Four outputs take four inputs at a time, which keeps them in registers."""
    count = weights.shape[1] - 1
    for first in range(0, len(weights), UNROLLED):
        for output in range(first, first + UNROLLED):
            for sample in range(BATCH):
                outputs[output, sample] = weights[output, count]
        p, q, r, s = outputs[first], outputs[first + 1], outputs[first + 2], outputs[first + 3]
        for i in range(0, count, UNROLLED):
            w = weights[first:, i:]
            p0, p1, p2, p3, q0, q1, q2, q3 = w[0, 0], w[0, 1], w[0, 2], w[0, 3], w[1, 0], w[1, 1], w[1, 2], w[1, 3]
            r0, r1, r2, r3, s0, s1, s2, s3 = w[2, 0], w[2, 1], w[2, 2], w[2, 3], w[3, 0], w[3, 1], w[3, 2], w[3, 3]
            in_a, in_b, in_c, in_d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
            for sample in range(BATCH):
                a, b, c, d = in_a[sample], in_b[sample], in_c[sample], in_d[sample]
                p[sample] = p[sample] + p0 * a + p1 * b + p2 * c + p3 * d
                q[sample] = q[sample] + q0 * a + q1 * b + q2 * c + q3 * d
                r[sample] = r[sample] + r0 * a + r1 * b + r2 * c + r3 * d
                s[sample] = s[sample] + s0 * a + s1 * b + s2 * c + s3 * d
        for output in range(first, first + UNROLLED):
            for sample in range(BATCH):
                outputs[output, sample] = max(outputs[output, sample], floor)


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
        _layer(first, scratch[0], scratch[1], np.float32(0))
        _layer(second, scratch[1], scratch[2], np.float32(0))
        _layer(last, scratch[2], scratch[1], np.float32(-np.inf))
        for output in range(len(scores)):
            for sample in range(len(batch)):
                scores[output, start + sample] = scratch[1, output, sample]
