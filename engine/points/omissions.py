"""What a selection takes in or leaves out that its user may not expect."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from ..io.source import Chunk, Source
from ..runtime.feedback import Stage
from .selection import BED, KEY_POINTS, NOISE, OLD_WITHHELD_BIT, ROAD, UNCLASSIFIED, Selection, classes_of, is_ground

_NAMED = 3
_OTHER_GROUND = {
    "key_points": "model key points (class 8)",
    "road": "road surface points (class 11)",
    "bed": "bathymetric points (class 40)",
}


def named(paths: Iterable[str]) -> str:
    paths = list(paths)
    return ", ".join(paths[:_NAMED]) + (f" and {len(paths) - _NAMED:,} more" if len(paths) > _NAMED else "")


def tally(source: Source, chunk: Chunk, keep: np.ndarray, selection: Selection) -> Counter[str]:
    """`keep` is the mask of the points that were taken."""
    classes, counts = classes_of(chunk, source), Counter(all=len(chunk))
    ground = keep
    if selection.filter:
        ground = is_ground(classes, chunk, source)
        counts.update(ground=np.count_nonzero(ground), taken_above=np.count_nonzero(keep & ~ground))
    elif selection.points == "ground":
        counts["ground"] = np.count_nonzero(keep)
    counts["unclassified"] = np.count_nonzero(classes <= UNCLASSIFIED)
    if classes.max(initial=0) >= KEY_POINTS:
        key_points = classes == KEY_POINTS
        counts.update(key_points=np.count_nonzero(keep & key_points), bed=np.count_nonzero(keep & (classes == BED)))
        road = classes == ROAD
        counts["road"] = np.count_nonzero(keep & road)
        if not counts["road"]:
            counts["no_road"] = np.count_nonzero(road & ~ground)
        if "overlap" in source.attributes:
            counts["reserved"] = np.count_nonzero(key_points)
        counts["old_noise"] = sum(np.count_nonzero(~keep & (classes == OLD_WITHHELD_BIT + each)) for each in NOISE)
    return counts


class Omissions:
    """The tallies of each file."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, source: Source, counts: Counter[str]) -> None:
        self._counts[source.path].update(counts)

    def _total(self, kind: str) -> tuple[int, str]:
        """With the files that have any."""
        files = {path: counts[kind] for path, counts in self._counts.items() if counts[kind]}
        return sum(files.values()), named(files)

    def report(self, selection: Selection, widened_by_filter: bool, stage: Stage) -> None:
        """`widened_by_filter` says that the job would have taken the ground, were it not for its filter."""
        if selection.points == "ground":
            self._report_on_ground(stage)
        count, files = self._total("old_noise")
        if count and not selection.filter:
            stage.warn(
                f"{count:,} points of {files} have the classes 135 or 146, which are noise with the withheld bit of "
                "older LAS files, and are left out. To use them, name those classes in FILTER."
            )
        count, files = self._total("taken_above")
        if count and widened_by_filter and self._total("ground")[0]:
            stage.warn(
                f"With a FILTER, POINTS=auto takes every class: {count:,} points of {files} are not ground, and may be "
                "trees and roofs. For bare earth, set POINTS=ground."
            )

    def _report_on_ground(self, stage: Stage) -> None:
        for kind, words in _OTHER_GROUND.items():
            if count := self._total(kind)[0]:
                stage.info(f"The ground includes {count:,} {words}.")
        count, files = self._total("no_road")
        if count:
            # If some of the class was taken for road, the rest may leave a hole in that road.
            (stage.warn if self._total("road")[0] else stage.info)(
                f"{count:,} points of {files} have class 11, but are withheld or do not lie with the ground as a road "
                "does, and are left out. If they are ground, set POINTS=all and FILTER=Class[2 11]."
            )
        count, files = self._total("reserved")
        if count:
            stage.warn(
                f"{count:,} points of {files} have class 8, which means nothing in their point format, and are left "
                "out. If they are model key points, set POINTS=all and FILTER=Class[2 8]."
            )
        raw = {
            path: counts["all"]
            for path, counts in self._counts.items()
            if not counts["ground"] and 2 * counts["unclassified"] > counts["all"]
        }
        if raw:
            stage.warn(
                f"There is no ground class in {named(raw)}, so {sum(raw.values()):,} points are left out. Find their "
                "ground with classifyground or autodem, or set POINTS=all if they are all ground."
            )
