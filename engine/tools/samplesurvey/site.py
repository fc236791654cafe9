"""The made-up landscape of the sample survey: its ground, pond and trees, as functions of position.

Positions are metres east and north of the site's south-west corner. Landforms scale with the site, so that
slopes are the same at any size; hummocks and trees have their natural size.
"""

from __future__ import annotations

import numpy as np

_TREE_SPACING = 9.0
_BASE_HEIGHT = 210.0


def _smoothstep(value: np.ndarray) -> np.ndarray:
    value = np.clip(value, 0, 1)
    return value * value * (3 - 2 * value)


class SampleSite:
    """A flat in the west with a pond, a wooded hillside in the east, and a gully that drains it.

    A yard on the flat has a barn, a cone of gravel, and a stack of soil that is steep enough to pass for a building.
    """

    def __init__(self, width: float, height: float, seed: int, has_yard: bool = False) -> None:
        self.width, self.height, self._has_yard = width, height, has_yard
        chance = np.random.default_rng([seed, 0])
        self._shift = chance.uniform(-0.04, 0.04, 4)
        self._lumps = chance.uniform(-1, 1, (64, 64))
        self._trees = chance.random((4, 64, 64))

    def _noise(self, x: np.ndarray, y: np.ndarray, turn: float) -> np.ndarray:
        """Smooth bumps of unit size: random heights on a turned lattice, blended."""
        x, y = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        col, row = np.floor(x).astype(int), np.floor(y).astype(int)
        across, up = _smoothstep(x - col), _smoothstep(y - row)
        below, above = (
            (1 - across) * self._lumps[line & 63, col & 63] + across * self._lumps[line & 63, (col + 1) & 63]
            for line in (row, row + 1)
        )
        return below + up * (above - below)

    def _pond_distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """1 on the shore."""
        east = (x / self.width - 0.2 - self._shift[0]) / 0.1
        north = (y / self.height - 0.25 - self._shift[1]) / 0.065
        return np.hypot(east + 0.2 * north * north, north)

    def in_pond(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._pond_distance(x, y) < 1

    def ground(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        east, north = x / self.width, y / self.height
        hillside = _smoothstep((east - 0.36 - 0.07 * np.sin(5 * north + 20 * self._shift[2])) / 0.55)
        knoll = np.exp(-((east - 0.78) ** 2 + (north - 0.2) ** 2) / 0.014)
        off_course = (north - 0.64 - self._shift[3] - 0.045 * np.sin(13 * east)) / 0.028
        gully = np.exp(-off_course * off_course) * _smoothstep((east - 0.3) / 0.35)
        relief = self.width * (0.008 * north + 0.085 * hillside + 0.035 * knoll - 0.026 * gully)
        hummocks = sum(0.012 * size * self._noise(x / size, y / size, size) for size in (47, 17, 6))
        land = relief + (0.2 + 0.8 * hillside) * hummocks
        bank = _smoothstep((self._pond_distance(x, y) - 1) / 0.6)
        water_level = -0.003 * self.width
        ground = _BASE_HEIGHT + water_level + bank * (land - water_level)
        return ground + self._heaps(x, y) if self._has_yard else ground

    def _in_yard(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Metres east and north of its middle."""
        return x - 0.17 * self.width, y - 0.62 * self.height

    def _heaps(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        east, north = self._in_yard(x, y)
        stack = np.clip(1.8 * np.minimum(9 - np.abs(east + 15), 14 - np.abs(north - 20)), 0, 3.5)
        return np.asarray(stack + np.maximum(6 - 0.6 * np.hypot(east - 20, north - 20), 0))

    def roofs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Their height above the ground; 0 where there is none."""
        east, north = self._in_yard(x, y)
        return np.where(
            self._has_yard & (np.abs(east) < 18) & (np.abs(north + 25) < 8), 9 - 0.4 * np.abs(north + 25), 0
        )

    def canopy(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The height of the crowns above the ground; 0 in the open."""
        col, row = np.floor(x / _TREE_SPACING), np.floor(y / _TREE_SPACING)
        chance, size, jitter_x, jitter_y = self._trees[:, row.astype(int) % 64, col.astype(int) % 64]
        radius = 2.5 + 1.8 * size
        play = _TREE_SPACING - 2 * radius
        trunk_x = col * _TREE_SPACING + radius + jitter_x * play
        trunk_y = row * _TREE_SPACING + radius + jitter_y * play
        wooded = 0.03 + 0.8 * _smoothstep((trunk_x / self.width + 0.5 * trunk_y / self.height - 0.85) / 0.2)
        if self._has_yard:
            wooded *= np.hypot(*self._in_yard(trunk_x, trunk_y)) > 55
        inside = 1 - ((x - trunk_x) ** 2 + (y - trunk_y) ** 2) / radius**2
        return np.where((chance < wooded) & (inside > 0), (9 + 12 * size) * (0.45 + 0.55 * np.sqrt(np.abs(inside))), 0)
