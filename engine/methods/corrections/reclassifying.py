"""Giving the points within the polygons of `CORRECTIONS` their new classes, as they are read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geometry.polygons import Polygons
from ...io.source import Chunk, Source
from ...io.vector.reader import named
from ...jobs.corrections import IS_GROUND, IS_WATER, NOT_GROUND, ReviewedGround
from ...points.reclassified import Reclassified, classes_in
from ...points.sampling import random_draws
from ...points.selection import BUILDING, GROUND, UNCLASSIFIED, WATER, Selection, is_ground
from ...points.sources import Sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from ...tiling.fingerprints import key_of
from ..ground.classifier import return_kinds
from ..review.doubts import Doubt
from .areas import CorrectionArea
from .lowest_surface import ground_among, water_among

# The points that `ground` and `water` choose from are held in memory.
_MOST_POINTS = 10_000_000
_RETURNS = ("return_number", "number_of_returns")
_NOT_WITHHELD = Selection("all", noise=())
# A doubt is settled if corrections cover this share of it, by so many samples a side.
_SETTLED, _SAMPLES = 0.6, 24


@dataclass(frozen=True)
class Corrections:
    """`chosen` has for each area the `_keys` of the points that become ground or water.

    What is `not ground` becomes a building if `as_buildings`, so that a DEM runs on under it, and else unclassified.
    """

    areas: tuple[CorrectionArea, ...]
    chosen: tuple[np.ndarray, ...]
    as_buildings: bool

    @classmethod
    def of(
        cls, areas: tuple[CorrectionArea, ...], sources: Sources, job: ReviewedGround, staging: Staging, stage: Stage,
        *, as_buildings: bool,
    ) -> Corrections:  # fmt: skip
        """The `sources` have the classes that are to be corrected."""
        steps, chosen, changed = stage.steps(read=3, choose=1), [], Counter[int]()
        inside, ground_counts = _points_within(areas, sources, job, steps["read"])
        for number, (area, points, grounds) in enumerate(zip(areas, inside, ground_counts)):
            xyz, returns, was_ground = points[:, :3].copy(), points[:, 3].astype(np.int64), points[:, 4] > 0
            if area.action == IS_GROUND:
                new_file, own_stage = partial(staging.scratch_path, "cells"), steps["choose"].nth(number, len(areas))
                becomes = ground_among(xyz, returns, sources.crs, new_file, job.threads, own_stage) & ~was_ground
            else:
                becomes = water_among(xyz, sources.crs)
            chosen.append(np.sort(_keys(xyz[becomes])))
            changed[area.feature] += np.count_nonzero(becomes) if area.action == IS_GROUND else grounds
        stage.info(f"CORRECTIONS change {sum(changed.values()):,} points in {named(list(changed))}.")
        # In a DEM, water is levelled whether or not it has points.
        idle = [
            area.feature
            for area in areas
            if not changed[area.feature] and not (as_buildings and area.action == IS_WATER)
        ]
        if idle:
            stage.warn(
                f"CORRECTIONS {job.corrections} changes nothing in {named(idle)}: the points there are as the action "
                "says already, or there are none. Check the action, and the layer's CRS."
            )
        return cls(areas, tuple(chosen), as_buildings)

    def applied(self, classes: np.ndarray, source: Source, chunk: Chunk) -> np.ndarray:
        """The chunk's `classes`, corrected."""
        x, y, z = map(chunk.attribute, "xyz")
        new, ground, usable = classes.copy(), is_ground(classes, chunk, source), _NOT_WITHHELD.mask(chunk, source)
        for area, chosen in zip(self.areas, self.chosen):
            inside = area.holds(x, y)
            inside = inside[usable[inside]]
            new[inside] = classes[inside]  # a smaller polygon undoes a larger one
            if area.action == NOT_GROUND and self.as_buildings:
                new[inside] = BUILDING
            elif area.action != IS_GROUND:
                new[inside[ground[inside]]] = UNCLASSIFIED
            is_chosen = np.isin(_keys(np.column_stack([x[inside], y[inside], z[inside]])), chosen)
            new[inside[is_chosen]] = WATER if area.action == IS_WATER else GROUND
        return new

    def corrected(self, sources: Sources) -> Sources:
        def corrected(source: Source) -> Source:
            near = [pair for pair in zip(self.areas, self.chosen) if _may_meet(source, pair[0], sources)]
            provenance = key_of(near) if sources.catalogue else ""
            return Reclassified(source, partial(self._classes_of, source), provenance) if near else source

        return sources.only(map(corrected, sources.files))

    def _classes_of(self, source: Source, _number: int, chunk: Chunk) -> np.ndarray:
        return self.applied(classes_in(source, chunk), source, chunk)

    def unsettled(self, doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
        """Those that the user has not answered."""
        answered, left = Polygons([area.polygon for area in self.areas]), []
        for doubt in doubts:
            box = doubt.polygon.bounds
            xs, ys = np.linspace(box.west, box.east, _SAMPLES), np.linspace(box.south, box.north, _SAMPLES)
            own = doubt.polygon.covers(xs, ys)
            if np.count_nonzero(own & answered.covers(xs, ys)) <= _SETTLED * np.count_nonzero(own):
                left.append(doubt)
        return tuple(left)


def _may_meet(source: Source, area: CorrectionArea, sources: Sources) -> bool:
    """A tiled job leaves the other files alone, so that their tiles need not be made again."""
    if sources.catalogue is None:
        return True
    if source.path in sources.catalogue.damaged:
        return False
    known = sources.catalogue.bounds.get(source.path)
    return known.meets(area.polygon.bounds) if known else source.within(area.polygon.bounds) is not None


def _keys(xyz: np.ndarray) -> np.ndarray:
    """Points are known by a hash of their coordinates, which holds however they are read."""
    return random_draws(np.ascontiguousarray(xyz), 0)


def _points_within(
    areas: tuple[CorrectionArea, ...], sources: Sources, job: ReviewedGround, stage: Stage
) -> tuple[list[np.ndarray], list[int]]:
    """For each area: rows of x, y, z, the kind of return and whether it is ground; and its count of ground points.

    There are rows only for the points that its action chooses from.
    """

    def read(_number: int, source: Source, chunk: Chunk) -> list[tuple[np.ndarray, int]]:
        x, y, z = map(chunk.attribute, "xyz")
        usable, ground = _NOT_WITHHELD.mask(chunk, source), is_ground(classes_in(source, chunk), chunk, source)
        has_returns = set(_RETURNS) <= set(source.attributes)
        returns = return_kinds(*map(chunk.attribute, _RETURNS)) if has_returns else np.zeros(len(x))
        found = []
        for area in areas:
            inside = area.holds(x, y)
            inside = inside[usable[inside]]
            wanted = {IS_GROUND: inside, IS_WATER: inside[ground[inside]], NOT_GROUND: inside[:0]}[area.action]
            rows = np.column_stack([values[wanted] for values in (x, y, z, returns, ground)])
            found.append((rows, int(np.count_nonzero(ground[inside]))))
        return found

    parts: list[list[np.ndarray]] = [[np.empty((0, 5))] for _ in areas]
    counts, held, attributes = [0] * len(areas), 0, {"classification", "withheld", *_RETURNS}
    sources = sources.only(each for each in sources.files if any(_may_meet(each, area, sources) for area in areas))
    for found in sources.each_chunk(read, lambda _: attributes, job.threads, stage):
        for number, (rows, grounds) in enumerate(found):
            parts[number].append(rows)
            counts[number], held = counts[number] + grounds, held + len(rows)
        if held > _MOST_POINTS:
            raise DemsmithError(
                f"The polygons of CORRECTIONS {job.corrections} that say ground or water hold over {_MOST_POINTS:,} "
                "points. Draw them closer around the places that are wrong, or give large waters as WATER_BODIES."
            )
    return [np.concatenate(own) for own in parts], counts
