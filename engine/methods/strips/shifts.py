"""Sharing the shifts between pairs of strips out among the strips, whose mean position stays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .pair_shifts import SIGNIFICANT, PairShift

# A strip with few points must not be free to move far for a slight gain.
_LEAST_SAY = 0.25


@dataclass(frozen=True)
class StripShifts:
    """A row of `moves` for each strip, in map units. `fixed` counts the directions that its overlaps fix, up to two."""

    moves: np.ndarray
    fixed: np.ndarray

    @property
    def longest(self) -> float:
        return float(np.hypot(*self.moves.T).max())

    def at(self, labels: np.ndarray) -> np.ndarray:
        """Strays stay."""
        return np.where(labels[:, None] >= 0, self.moves[labels], 0.0)


def shared_out(pairs: Sequence[PairShift], counts: np.ndarray) -> StripShifts:
    """`counts` are the strips' points. A pair whose shift may be chance is held together as it is."""
    strips = len(counts)
    normal, pull, longest = np.zeros((strips, 2, strips, 2)), np.zeros((strips, 2)), 0.0
    for pair in pairs:
        shift = pair.shift * (pair.deviations > SIGNIFICANT)
        longest = max(longest, float(np.hypot(*shift)))
        for strip, sign in ((pair.one, 1), (pair.other, -1)):
            normal[strip, :, pair.one] += sign * pair.information
            normal[strip, :, pair.other] -= sign * pair.information
            pull[strip] += sign * pair.information @ shift
    strengths = np.linalg.eigvalsh(np.array([normal[strip, :, strip] for strip in range(strips)]))
    fixed = np.count_nonzero(strengths > 0.02 * strengths[:, 1:], axis=1)
    if not longest:
        return StripShifts(np.zeros((strips, 2)), fixed)
    # A strip is expected to move about as far as the longest shift. Along what the overlaps hardly fix, it then stays.
    says = np.maximum(counts / counts[fixed > 0].mean(), _LEAST_SAY).repeat(2)
    moves = np.linalg.solve(normal.reshape(2 * strips, -1) + np.diag(says / longest**2), pull.ravel()).reshape(-1, 2)
    blocks = connected_components(normal.any(axis=(1, 3)))[1]
    means = (
        np.column_stack([np.bincount(blocks, counts * each) for each in moves.T])
        / np.bincount(blocks, counts).clip(1)[:, None]
    )
    return StripShifts(moves - means[blocks], fixed)
