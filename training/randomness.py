"""Random numbers and random landscapes."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage


class Random(np.random.Generator):
    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))

    def happens(self, chance: float) -> bool:
        return bool(self.random() < chance)

    def scale(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def turned(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return turned(x, y, self.uniform(0, 2 * np.pi))

    def field(self, x: np.ndarray, y: np.ndarray, finest: float, widest: float, falloff: float = 2.0) -> np.ndarray:
        """A fractal surface with waves from `finest` to `widest` metres long, whose slopes are about 1."""
        side = 384 if widest > 12 * finest else 128
        step = finest / 4
        waves = np.hypot(fft.fftfreq(side, step)[:, None], fft.rfftfreq(side, step))
        sizes = np.exp(-((waves * finest) ** 2)) / (waves**2 + widest**-2) ** (falloff / 2)
        values = fft.irfft2(sizes * fft.rfft2(self.standard_normal((side, side))))
        values = (values - values.mean()) / np.sqrt(sum(np.mean(slope**2) for slope in np.gradient(values, step)))
        return np.asarray(ndimage.map_coordinates(values, [x / step, y / step], order=1, mode="grid-wrap"))

    def patches(self, x: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
        """A smooth surface with a mean of 0 and a deviation of 1, in patches about `size` metres wide."""
        values = self.field(x, y, size / 2, 3 * size)
        return np.asarray((values - values.mean()) / max(values.std(), 1e-9))


def turned(x: np.ndarray, y: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


def ramp(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(values, 0, 1))
