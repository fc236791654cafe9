"""The classes that are found for a tiled survey. They stay in the notebook, and are put together for each chunk."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....kernels.ground.cell_map import points_in_marked_cells
from ....kernels.search.buckets import Box
from ...geometry.boxes import box_table, meeting
from ...geometry.grid import Tile
from ...geometry.rounding import two_digits
from ...io.source import Chunk, Source
from ...points.reclassified import Reclassified, classes_in
from ...points.selection import Selection
from ...points.store import PointStore
from ...points.survey import Survey
from ...runtime.errors import present
from ...runtime.feedback import Stage
from ...tiling.fingerprints import key_of
from ...tiling.notebook import Notebook
from ..review.changes import changed_classes
from ..review.doubts import Doubt
from .blocks import SurveyBlocks
from .classifier import Classifier
from .model import shipped_model
from .noted_windows import NotedWindows, chunk_names
from .scale import CellScale


@dataclass(frozen=True)
class FileClasses:
    """Those of one file. For each of its chunks there are the names of the `pieces` that hold them.

    `changes` are the keys and the cores of the reviews that change some. A `table`, if there is one, is applied last.
    """

    notebook: Notebook
    selection: Selection
    scale: CellScale
    pieces: list[list[str]]
    changes: list[tuple[str, Tile]]
    table: np.ndarray | None

    @property
    def provenance(self) -> str:
        return key_of(self.pieces, self.changes, self.table)

    def __call__(self, kept: np.ndarray, source: Source, number: int, chunk: Chunk) -> np.ndarray:
        """As `SurveyClasses.of_chunk`, for the file's chunk of this number."""
        classes, selected = classes_in(source, chunk), self.selection.mask(chunk, source)
        new = np.zeros(np.count_nonzero(selected), np.uint8)
        for name in self.pieces[number]:
            new |= self.notebook.array(name)
        if self.changes and len(new):
            points = np.empty((len(new), 3))
            chunk.coordinates(selected, points)
            self._change(new, points)
        old = classes[selected]
        classes[selected] = np.where(kept.take(old), old, new if self.table is None else self.table.take(new))
        return classes

    def _change(self, classes: np.ndarray, points: np.ndarray) -> None:
        for key, core in self.changes:
            kinds, cells = self.notebook.array(f"{key}-kinds"), np.empty(len(points), np.int32)
            which = np.empty(len(points), np.int32)
            count = points_in_marked_cells(points, self.scale.side, core.col, core.row, kinds, which, cells)
            if count:
                which, cells, kinds = which[:count], cells[:count], kinds.ravel()
                levels = self.notebook.array(f"{key}-levels")[np.searchsorted(np.flatnonzero(kinds), cells)]
                classes[which] = changed_classes(classes[which], points[which, 2], kinds[cells], levels, self.scale)


@dataclass
class NotedClasses:
    """`counts` are those of the classes before the review."""

    files: list[FileClasses] = field(default_factory=list)
    counts: Counter[int] = field(default_factory=Counter)
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, survey: Survey, wanted: PointStore, threads: int, stage: Stage) -> NotedClasses:
        """For at least the `wanted` points of a survey that was read with `TaggedColumns`."""
        catalogue, spacing = present(survey.sources.catalogue), two_digits(survey.spacing)
        blocks = SurveyBlocks(survey.store, spacing, survey.crs)
        classifier = Classifier(blocks, spacing, survey.crs, shipped_model())
        reviewed = NotedWindows(survey, blocks, classifier.classified, True).reviewed(wanted, threads, stage)
        catalogue.keeper.cache.clear()

        found, of_chunk, of_file = cls(doubts=reviewed.doubts), defaultdict(list), defaultdict(list)
        for window in reviewed.windows:
            found.counts.update(window.counts)
            for name in window.chunks:
                of_chunk[name].append(f"{window.key}-{name}")
        for file, name in zip(survey.file_of_chunk, chunk_names(survey)):
            of_file[file].append(of_chunk[name])
        changing = [(review.key, review.core) for review in reviewed.reviews if review.has_changes]
        boxes = box_table(blocks.scale.squares.bounds(core) for _, core in changing)
        for file, source in enumerate(survey.sources.files):
            box = catalogue.bounds.get(source.path, Box(0, 0, 0, 0))
            changes = [changing[number] for number in meeting(boxes, box)]
            found.files.append(
                FileClasses(catalogue.notebook, survey.selection, blocks.scale, of_file[file], changes, None)
            )
        return found

    def count_of(self, numbers: Sequence[int]) -> int:
        return sum(self.counts[number] for number in numbers)

    def translate(self, table: np.ndarray) -> None:
        self.files = [replace(each, table=table) for each in self.files]

    def reclassified(self, kept: np.ndarray, file: int, source: Source) -> Reclassified:
        return Reclassified(source, partial(self.files[file], kept, source), self.files[file].provenance)
