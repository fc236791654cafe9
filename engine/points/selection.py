"""Which points of a chunk a job uses: `POINTS` and `FILTER`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..expression.evaluate import evaluate, truth
from ..expression.names import standard
from ..expression.parser import COMPARISONS, Formula, Step
from ..io.attributes import find_attribute
from ..io.source import Chunk, Source

UNCLASSIFIED, GROUND, LOW_NOISE, HIGH_NOISE = 1, 2, 7, 18
BUILDING, WATER, BRIDGE = 6, 9, 17
NOISE = (LOW_NOISE, HIGH_NOISE)
# Model key points, in point formats 0 to 5, and the bed under water. Both are ground.
KEY_POINTS, BED = 8, 40
# Drone software takes paved ground out of class 2 and puts it here, in any point format.
ROAD = 11
# Class 11 is no road if over this share of it is off the ground, or of a chunk without ground is unclassified.
_MOST_OFF_GROUND, _MOST_UNCLASSIFIED = 0.1, 0.1
# In map units: the side of the squares in which it is compared with the ground, and how far off it may be there.
_SQUARE, _OFF_GROUND = 2.0, 1.0
_ROAD_SAMPLE = 1000
# Before point format 6 a class shared its byte with this flag, and some converters leave it there.
OLD_WITHHELD_BIT = 128

_DESCRIPTIONS = {
    "ground": "ground points (class 2)",
    "all": "points of every class but noise",
    "first": "first returns",
    "last": "last returns",
}


def classes_of(chunk: Chunk, source: Source) -> np.ndarray:
    if "classification" not in source.attributes:
        return np.zeros(len(chunk), np.uint8)
    return np.ascontiguousarray(chunk.attribute("classification"))


def in_key_point_class(classes: np.ndarray, source: Source) -> np.ndarray:
    """The point formats that have the overlap flag use no such class."""
    return np.asarray((classes == KEY_POINTS) & ("overlap" not in source.attributes))


def is_ground(classes: np.ndarray, chunk: Chunk, source: Source) -> np.ndarray:
    ground = (classes == GROUND) | (classes == BED) | in_key_point_class(classes, source)
    road = classes == ROAD
    if road.any() and _is_paved_ground(road, ground, classes, chunk):
        ground |= road
    return np.asarray(ground)


def _is_paved_ground(road: np.ndarray, ground: np.ndarray, classes: np.ndarray, chunk: Chunk) -> bool:
    """Older surveys keep withheld points in class 11, and a road among unclassified points is not all the ground."""
    if not ground.any():
        return bool(np.mean(classes <= UNCLASSIFIED) <= _MOST_UNCLASSIFIED)
    x, y, z = map(chunk.attribute, "xyz")
    squares = np.floor(x / _SQUARE) * 2.0**26 + np.floor(y / _SQUARE)
    sample = np.flatnonzero(road)[:: np.count_nonzero(road) // _ROAD_SAMPLE + 1]
    sampled, square_of_sample = np.unique(squares[sample], return_inverse=True)
    square_of_ground = np.searchsorted(sampled, squares[ground]).clip(max=len(sampled) - 1)
    beside = sampled[square_of_ground] == squares[ground]
    lowest, highest = np.full((2, len(sampled)), np.nan)
    np.fmin.at(lowest, square_of_ground[beside], z[ground][beside])
    np.fmax.at(highest, square_of_ground[beside], z[ground][beside])
    off = np.fmax(lowest[square_of_sample] - z[sample], z[sample] - highest[square_of_sample])
    return bool(np.mean(off > _OFF_GROUND) <= _MOST_OFF_GROUND)


@dataclass(frozen=True)
class Selection:
    """`points` is a choice of `POINTS` other than `auto`. Withheld points and `noise` stay out unless named."""

    points: str
    filter: Formula | None = None
    noise: tuple[int, ...] = NOISE

    def __str__(self) -> str:
        if self.filter is None and self.points == "all" and self.noise != NOISE:
            return "points of every class"
        if self.filter is None:
            return _DESCRIPTIONS[self.points]
        return f"{'points' if self.points == 'all' else _DESCRIPTIONS[self.points]} that pass FILTER"

    def attributes(self, source: Source) -> set[str]:
        """What `mask` reads from this source."""
        returns = ("return_number", "number_of_returns") if self.points in ("first", "last") else ()
        filtered = self.filter.attributes if self.filter else ()
        return {"classification", "withheld", *returns, *(find_attribute(source, name, "FILTER") for name in filtered)}

    def mask(self, chunk: Chunk, source: Source) -> np.ndarray:
        def read(name: str, default: int) -> np.ndarray:
            return chunk.attribute(name) if name in source.attributes else np.full(len(chunk), default, np.uint8)

        classes, withheld = classes_of(chunk, source), read("withheld", 0) != 0
        keep = ~withheld
        for number in self.noise:
            keep &= (classes != number) & (classes != OLD_WITHHELD_BIT + number)
        if self.filter:
            # Producers often withhold noise as well, so naming either lets such a point in.
            for named in _classes_named(self.filter).intersection(
                [*NOISE, *(OLD_WITHHELD_BIT + each for each in NOISE)]
            ):
                keep |= classes == named
            if "withheld" in map(standard, self.filter.attributes):
                keep |= withheld
            values = evaluate(
                self.filter, lambda name: chunk.attribute(find_attribute(source, name, "FILTER")), (len(chunk),)
            )
            keep &= truth(values)
        if self.points == "ground":
            keep &= is_ground(classes, chunk, source)
        # Some files leave the return fields at zero; such a point is the only return of its pulse.
        elif self.points == "first":
            keep &= read("return_number", 1) <= 1
        elif self.points == "last":
            keep &= read("return_number", 1) >= read("number_of_returns", 1)
        return keep


def _is_class(step: Step) -> bool:
    return step.operation == "attribute" and standard(step.detail) == "classification"


def _classes_named(formula: Formula) -> set[float]:
    """The numbers in `Class[…]` or `IN (…)`, and those that the class is compared with."""
    steps = formula.steps
    lists = (step for last, step in zip(steps, steps[1:]) if step.operation == "among" and _is_class(last))
    named = {number for step in lists for number in step.detail}
    for *operands, step in zip(steps, steps[1:], steps[2:]):
        details = {operand.operation: operand.detail for operand in operands}
        if step.operation in COMPARISONS and standard(details.get("attribute", "")) == "classification":
            named.add(details.get("number"))
    return named
