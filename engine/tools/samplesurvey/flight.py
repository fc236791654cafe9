"""A simulated flight over the sample site: overlapping strips, a zigzag scanner, up to three returns a pulse."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .site import SampleSite

_SIDE_OVERLAP = 0.35
_WIDEST_SWATH = 400.0
_HALF_SCAN_ANGLE = math.radians(20)
_GROUND_SPEED = 55.0
_TURN_SECONDS = 120.0
_TAKE_OFF = 3.0e8  # adjusted standard GPS time
_RANGE_NOISE = 0.02
_PULSES_AT_A_TIME = 300_000
_GROUND, _MEDIUM_VEGETATION, _HIGH_VEGETATION, _BUILDING = 2, 4, 5, 6


class Pulses(NamedTuple):
    """The pulses of a stretch of one strip that came back from within the site."""

    x: np.ndarray
    y: np.ndarray
    across: np.ndarray
    time: np.ndarray
    canopy: np.ndarray
    returns: np.ndarray
    reaches_ground: np.ndarray


class Stretch(NamedTuple):
    strip: int
    first_pulse: int
    pulses: int


class SampleFlight:
    """`pulse_density` is that of one strip, per square metre."""

    def __init__(self, site: SampleSite, heading: float, pulse_density: float, seed: int) -> None:
        self._site, self._seed = site, seed
        self._ahead = math.sin(math.radians(heading)), math.cos(math.radians(heading))
        self._length = abs(self._ahead[0]) * site.width + abs(self._ahead[1]) * site.height
        self._breadth = abs(self._ahead[1]) * site.width + abs(self._ahead[0]) * site.height
        self.strips = max(3, math.ceil(self._breadth / _WIDEST_SWATH / (1 - _SIDE_OVERLAP)))
        self._swath = self._breadth / (self.strips - (self.strips - 1) * _SIDE_OVERLAP)
        self._per_line = self._swath * math.sqrt(pulse_density)
        self._per_strip = math.ceil(self._swath * self._length * pulse_density)

    def stretches(self) -> Iterator[Stretch]:
        for strip in range(self.strips):
            for first in range(0, self._per_strip, _PULSES_AT_A_TIME):
                yield Stretch(strip, first, min(_PULSES_AT_A_TIME, self._per_strip - first))

    def pulses(self, stretch: Stretch) -> Pulses:
        site, strip = self._site, stretch.strip
        chance = np.random.default_rng([self._seed, 1, *stretch])
        number = stretch.first_pulse + np.arange(stretch.pulses)
        flown = number / self._per_strip * self._length
        across = 2 * np.abs((number + chance.normal(0, 0.2, len(number))) / self._per_line % 2 - 1) - 1
        along = flown + chance.normal(0, 0.2 * self._swath / self._per_line, len(number)) - self._length / 2
        along *= -1 if strip % 2 else 1
        right = self._swath * (strip * (1 - _SIDE_OVERLAP) + 0.5 + 0.5 * across) - self._breadth / 2
        x = np.round(site.width / 2 + along * self._ahead[0] + right * self._ahead[1], 3)
        y = np.round(site.height / 2 + along * self._ahead[1] - right * self._ahead[0], 3)
        seen = (x >= 0) & (x <= site.width) & (y >= 0) & (y <= site.height) & ~site.in_pond(x, y)
        x, y = x[seen], y[seen]
        time = _TAKE_OFF + strip * (self._length / _GROUND_SPEED + _TURN_SECONDS) + flown[seen] / _GROUND_SPEED
        canopy = site.canopy(x, y)
        returns = np.where(canopy > 0, chance.integers(1, 4, len(x)), 1)
        reaches_ground = (canopy == 0) | ((returns > 1) & (chance.random(len(x)) < 0.6))
        return Pulses(x, y, across[seen], time, canopy, returns, reaches_ground)

    def echoes(self, stretch: Stretch, dropouts: int, strip_offset: float) -> dict[str, np.ndarray]:
        """The points of a stretch by LAS attribute, less `dropouts` of its single returns."""
        chance = np.random.default_rng([self._seed, 2, *stretch])
        pulses = self.pulses(stretch)
        returns = pulses.returns.copy()
        returns[chance.choice(np.flatnonzero(returns == 1), dropouts, replace=False)] = 0
        pulse = np.repeat(np.arange(len(returns)), returns)
        order = np.arange(len(pulse)) - (np.cumsum(returns) - returns)[pulse]
        on_ground = pulses.reaches_ground[pulse] & (order == returns[pulse] - 1)
        above = np.where(on_ground, 0, pulses.canopy[pulse] * (1 - order * chance.uniform(0.25, 0.42, len(pulse))))
        bias = strip_offset * (stretch.strip % 2 - 0.5)
        roofs = self._site.roofs(pulses.x, pulses.y)[pulse]
        z = (
            self._site.ground(pulses.x, pulses.y)[pulse]
            + roofs
            + above
            + bias
            + chance.normal(0, _RANGE_NOISE, len(pulse))
        )
        angle = np.degrees(np.arctan(pulses.across[pulse] * math.tan(_HALF_SCAN_ANGLE)))
        return {
            "x": pulses.x[pulse],
            "y": pulses.y[pulse],
            "z": z,
            "intensity": (np.where(on_ground, 900, 450) / returns[pulse] * chance.uniform(0.7, 1.3, len(pulse))).astype(
                int
            ),
            "return_number": order + 1,
            "number_of_returns": returns[pulse],
            "classification": np.select(
                [roofs > 0, on_ground, above < 5], [_BUILDING, _GROUND, _MEDIUM_VEGETATION], _HIGH_VEGETATION
            ),
            "scan_angle": np.round(angle / 0.006).astype(int) * (-1 if stretch.strip % 2 else 1),
            "point_source_id": np.full(len(pulse), stretch.strip + 1),
            "gps_time": pulses.time[pulse],
        }
