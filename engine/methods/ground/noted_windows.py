"""Classifying and reviewing a tiled survey window by window, with the results in the notebook.

The map of cells is large beside the classes. So the windows are done in bands, and each one's map is removed when the
reviews around it are done.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....kernels.ground.lowest_points import ECHO_BITS
from ...geometry.grid import Axis, Grid, Tile
from ...geometry.polygons import Polygon
from ...geometry.rounding import two_digits
from ...points.catalogue.batches import key_of_batch
from ...points.store import PointStore
from ...points.survey import Survey
from ...points.tiles import box_around, points_in
from ...runtime.errors import present
from ...runtime.feedback import Stage
from ...runtime.progress import Countdown, each_result
from ...tiling.fingerprints import key_of
from ...tiling.notebook import Notebook
from ..review.doubt_pictures import Picture
from ..review.doubts import Doubt
from ..review.survey_review import joined_doubts, review_cores, reviewed, window_around
from .blocks import SurveyBlocks
from .cell_map import PLANE_TYPES, CellMap
from .classifier import CORE, HALO, ClassifiedBlock

DOUBT_RECORDS = (Doubt, Polygon, Picture, Grid, Axis)
# Windows in a band: at least so many, and so many for each thread of a cluster.
_LEAST_BAND, _BAND_PER_THREAD = 100, 8


class WindowNote(NamedTuple):
    """`chunks` name those whose points have their classes here. `counts` are of the classes."""

    key: str
    chunks: list[str]
    counts: dict[int, int]
    has_returns: bool


class ReviewNote(NamedTuple):
    key: str
    core: Tile
    doubts: list[Doubt]
    has_changes: bool


class ReviewedWindows(NamedTuple):
    windows: list[WindowNote]
    reviews: list[ReviewNote]

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return joined_doubts(review.doubts for review in self.reviews)


def chunk_names(survey: Survey) -> list[str]:
    """For each chunk, a name that holds whatever other files the survey has."""
    catalogue, firsts, names = present(survey.sources.catalogue), dict[int, int](), []
    for number, file in enumerate(survey.file_of_chunk):
        names.append(f"{catalogue.identity(survey.sources.files[file])}x{number - firsts.setdefault(file, number)}")
    return [key_of(name)[:16] for name in names]


@dataclass(frozen=True)
class NotedWindows:
    """`classified` does one of the cores. The review changes the classes only if it `mends`."""

    survey: Survey
    blocks: SurveyBlocks
    classified: Callable[[Tile, Stage], Iterable[ClassifiedBlock]]
    mends: bool

    @property
    def _notebook(self) -> Notebook:
        return present(self.survey.sources.catalogue).notebook

    def reviewed(self, wanted: PointStore, threads: int, stage: Stage) -> ReviewedWindows:
        cores = sorted(self.blocks.cores(wanted, CORE), key=lambda core: (core.row, core.col))
        tasks, names = {self._key(core): core for core in cores}, chunk_names(self.survey)
        classify, keys = partial(self._classify, names, stage), list(tasks)
        waiting = self._needs(review_cores(self.blocks, wanted), tasks)
        size = max(_LEAST_BAND, _BAND_PER_THREAD * stage.cluster.threads if stage.cluster else 0)
        windows, reviews, mapped = dict[str, WindowNote](), list[ReviewNote](), set[str]()
        countdown = Countdown("Windows of the ground filter", 0, len(keys), stage)
        for first in range(0, len(keys), size):
            band = {key: tasks[key] for key in keys[first : first + size]}
            steps = stage.part(first / len(keys), (first + len(band)) / len(keys)).steps(networks=12, objects=1)
            notes = self._notebook.each(band, classify, (WindowNote,), threads, steps["networks"], countdown)
            windows.update(zip(band, notes))
            mapped.update(band)
            # That the survey is a photographed one is certain only at the end.
            has_returns = any(note.has_returns for note in windows.values())
            if self.mends and not has_returns and len(windows) < len(keys):
                continue
            ready = {core: waiting.pop(core) for core in list(waiting) if windows.keys() >= waiting[core].keys()}
            reviews += self._reviews(ready, has_returns, classify, threads, steps["objects"])
            for key in mapped.difference(*waiting.values()):
                mapped.remove(key)
                for number in range(len(PLANE_TYPES)):
                    self._notebook.remove_array(f"{key}-map{number}")
        return ReviewedWindows(list(windows.values()), sorted(reviews, key=lambda review: review.core))

    def _key(self, core: Tile) -> str:
        window = core.grown(HALO).clipped(self.blocks.whole)
        box = box_around(self.blocks.scale.squares, window)
        batches = [*self.blocks.store.meeting(box), *(each for each in self.survey.originals if each.bounds.meets(box))]
        facts = self.mends, core, window, self.blocks.scale, two_digits(self.survey.spacing)
        return key_of("window", facts, list(map(key_of_batch, batches)))

    def _needs(self, cores: list[Tile], tasks: dict[str, Tile]) -> dict[Tile, dict[str, Tile]]:
        """For the core of each review, the windows that it sees."""
        keys, boxes, needs = list(tasks), np.array(list(tasks.values())), {}
        for core in cores:
            seen = np.array(window_around(core, self.blocks))
            meets = (boxes[:, :2] < seen[:2] + seen[2:]) & (boxes[:, :2] + boxes[:, 2:] > seen[:2])
            needs[core] = {keys[number]: tasks[keys[number]] for number in np.flatnonzero(meets.all(axis=1))}
        return needs

    def _classify(self, names: list[str], stage: Stage, key: str, core: Tile) -> WindowNote:
        """For each chunk it notes the classes of the selected points, with 0 for those outside the core."""
        starts, pieces, has_returns = self.blocks.store.chunk_starts, dict[int, np.ndarray](), False
        planes = [np.zeros((core.rows, core.cols), dtype) for dtype in PLANE_TYPES]

        def by_chunk(places: np.ndarray) -> Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]:
            chunks = np.searchsorted(starts, places, "right") - 1
            for chunk in np.flatnonzero(np.bincount(chunks)).tolist():
                if chunk not in pieces:
                    pieces[chunk] = np.zeros(starts[chunk + 1] - starts[chunk], np.uint8)
                yield pieces[chunk], places[chunks == chunk] - starts[chunk], chunks == chunk

        counts = np.zeros(256, np.int64)
        for block in self.classified(core, stage):
            for piece, ranks, own in by_chunk(block.places):
                piece[ranks] = block.classes[own]
            for plane, part in zip(planes, block.planes):
                plane[block.cells.within(core)] = part
            counts += np.bincount(block.classes, minlength=256)
            has_returns |= block.has_returns
        if self.survey.originals:
            pairs = points_in(PointStore(list(self.survey.originals)), self.blocks.scale.squares, core).points
            repeated, first = (
                self.blocks.store.places_of(pairs[:, [at]].astype(np.int64) >> ECHO_BITS) for at in (2, 3)
            )
            classes = np.zeros(len(pairs), np.uint8)
            for piece, ranks, own in by_chunk(first):
                classes[own] = piece[ranks]
            for piece, ranks, own in by_chunk(repeated):
                piece[ranks] = classes[own]
        for chunk, piece in pieces.items():
            self._notebook.write_array(f"{key}-{names[chunk]}", piece)
        for number, plane in enumerate(planes):
            self._notebook.write_array(f"{key}-map{number}", plane.ravel())
        found = {number: int(counts[number]) for number in np.flatnonzero(counts).tolist()}
        return WindowNote(key, [names[chunk] for chunk in sorted(pieces)], found, has_returns)

    def _reviews(
        self, ready: dict[Tile, dict[str, Tile]], has_returns: bool, classify: Callable[[str, Tile], WindowNote],
        threads: int, stage: Stage,
    ) -> list[ReviewNote]:  # fmt: skip
        notebook, classes = self._notebook, (ReviewNote, Tile, *DOUBT_RECORDS)
        tasks = {
            key_of("review", core, window_around(core, self.blocks), list(seen), has_returns): (core, seen)
            for core, seen in ready.items()
        }
        # After a change to one file, its neighbours' maps are needed again.
        needed = {item for key, (_, seen) in tasks.items() if not notebook.read(key, classes) for item in seen.items()}
        lost = sorted(item for item in needed if not self._has_map(item[0]))
        list(each_result(lambda item: classify(*item), lost, threads, stage.still(), ahead=1, travels=1))
        return notebook.each(tasks, partial(self._review, has_returns, stage), classes, threads, stage)

    def _has_map(self, key: str) -> bool:
        return all(self._notebook.has_array(f"{key}-map{number}") for number in range(len(PLANE_TYPES)))

    def _review(self, has_returns: bool, stage: Stage, key: str, task: tuple[Tile, dict[str, Tile]]) -> ReviewNote:
        (core, seen), notebook = task, self._notebook
        cell_map = CellMap(self.blocks.scale, None)
        cell_map.has_returns = has_returns
        for window, cells in seen.items():
            cell_map.add(cells, [notebook.array(f"{window}-map{number}") for number in range(len(PLANE_TYPES))])
        doubts, changes = reviewed(self.blocks, cell_map, core, self.mends, stage)
        if changes:
            notebook.write_array(f"{key}-kinds", changes.kinds)
            notebook.write_array(f"{key}-levels", changes.levels[changes.kinds > 0])
        return ReviewNote(key, core, doubts, changes is not None)
