"""A rigid motion in a local frame."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

# A motion has six parameters: its shift east, north and up, and its turn about those axes.
EAST, NORTH, UP, ABOUT_EAST, ABOUT_NORTH, ABOUT_UP = range(6)


@dataclass(frozen=True)
class Motion:
    """A turn about the `centre`, and then a shift. `parameters` are in metres and radians."""

    centre: np.ndarray
    parameters: np.ndarray = field(default_factory=lambda: np.zeros(6))

    @property
    def shift(self) -> np.ndarray:
        return self.parameters[:3]

    @property
    def turn(self) -> np.ndarray:
        """Its direction is the axis, and its length the angle."""
        return self.parameters[3:]

    @property
    def rotation(self) -> np.ndarray:
        """By Rodrigues's formula."""
        angle, cross = float(np.linalg.norm(self.turn)), np.cross(np.eye(3), self.turn)
        return np.asarray(
            np.eye(3) + np.sinc(angle / np.pi) * cross + np.sinc(angle / 2 / np.pi) ** 2 / 2 * cross @ cross
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self.turn.any():
            return np.asarray(points + self.shift)
        return np.asarray((points - self.centre) @ self.rotation.T + (self.centre + self.shift))

    def plus(self, step: np.ndarray) -> Motion:
        return replace(self, parameters=self.parameters + step)

    def inverse(self) -> Motion:
        return Motion(self.centre + self.shift, -self.parameters + 0.0)
