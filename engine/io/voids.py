"""Numbers that stand for "no height" although their file does not say so.

Any of them could be a true height or depth too, so one counts only if no other value of the data comes near it.
"""

from __future__ import annotations

import numpy as np

SENTINELS = np.array([-2147483648, -9999999, -999999, -99999, -32768, -32767, -10000, -9999, -999, 32767, 65535], float)
# Values beyond this, such as ±3.4e38, are no heights in any unit.
HUGE = 1e30
# Another value is near a sentinel within this share of it.
_NEAR = 0.1


def in_reach_of_sentinels(values: np.ndarray) -> np.ndarray:
    """Which values need a closer look. Most data have none."""
    return np.asarray((values <= (1 - _NEAR) * -999) | (values >= (1 - _NEAR) * 32767))


class SentinelCensus:
    """How often each of the SENTINELS occurs in some values, and whether others come near it."""

    def __init__(self) -> None:
        self._counts, self._crowded = np.zeros(len(SENTINELS), int), np.zeros(len(SENTINELS), bool)
        self.huge = 0

    def add(self, values: np.ndarray) -> None:
        values = values[in_reach_of_sentinels(values)].astype(float)
        others = values[~np.isin(values, SENTINELS)]
        self.huge += np.count_nonzero(np.abs(others) > HUGE)
        for number, sentinel in enumerate(SENTINELS):
            self._counts[number] += np.count_nonzero(values == sentinel)
            self._crowded[number] |= (np.abs(others - sentinel) < _NEAR * abs(sentinel)).any()

    @property
    def found(self) -> dict[float, int]:
        """The sentinels that stand for voids, with their counts."""
        real = (self._counts > 0) & ~self._crowded
        return dict(zip(SENTINELS[real].tolist(), self._counts[real].tolist()))


def void_heights(z: np.ndarray) -> np.ndarray:
    """Which of a chunk's points have no height."""
    void = ~(np.abs(z) < HUGE)
    if in_reach_of_sentinels(z).any():
        census = SentinelCensus()
        census.add(z)
        void |= np.isin(z, list(census.found))
    return np.asarray(void)
