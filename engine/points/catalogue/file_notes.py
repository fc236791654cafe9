"""The one pass over a tiled job's files. It notes what each chunk holds, and leaves the points where they are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box
from ...io.source import Chunk, Source
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.threads import in_order, thread_count
from ...tiling.fingerprints import key_of
from ..chunk_reading import ChunkReader, ChunkReading
from ..other_points import OtherPointSummary
from ..selection import Selection
from ..sources import Sources
from ..store import Batch
from .batches import OUTLINE_RECORDS, BatchKeeper, BatchOutline
from .damage import DamagedFile, guarded_loaders

_GROUND = Selection("ground")


class _ChunkNote(NamedTuple):
    """A `ChunkReading` with outlines for its batches; the bounds of all the chunk's points, and its count of ground."""

    points: str
    batch: BatchOutline | None
    marks: BatchOutline | None
    water: BatchOutline | None
    pulses: int
    tally: dict[str, int]
    flagged: np.ndarray | None
    bounds: Box | None
    ground: int


class FileNote(NamedTuple):
    """`oddities` and `voids` are what the source said of itself when it had been read."""

    chunks: list[_ChunkNote]
    oddities: list[str]
    voids: dict[int, int]
    damage: str = ""

    @property
    def points(self) -> int:
        return sum(chunk.tally["all"] for chunk in self.chunks)

    @property
    def ground(self) -> int:
        return sum(chunk.ground for chunk in self.chunks)


_RECORDS = (FileNote, _ChunkNote, *OUTLINE_RECORDS)


def threads_for_each(files: int, threads: int, stage: Stage) -> tuple[int, int]:
    """How many files are worked on at a time, and by how many threads each."""
    threads = thread_count(threads)
    return (threads, 1) if files >= 2 * threads or stage.cluster else (1, threads)


@dataclass(frozen=True)
class _NoteTaker:
    reader: ChunkReader
    keeper: BatchKeeper
    resolutions: dict[str, tuple[float, ...]]
    threads: int
    stage: Stage

    def __call__(self, key: str, source: Source, first_number: int) -> FileNote:
        def noted(task: tuple[int, Callable[[], Chunk]]) -> _ChunkNote:
            return self._chunk_note(f"{key}-{task[0]}", first_number + task[0], source, task[1]())

        attributes, chunks = self.reader.attributes(source), []
        try:
            for note in in_order(noted, enumerate(guarded_loaders(source, attributes)), self.threads, ahead=1):
                self.stage.check_cancelled()
                chunks.append(note)
        except DamagedFile as error:
            return FileNote([], [], {}, str(error))
        return FileNote(chunks, list(source.notes), dict(source.voids))

    def _chunk_note(self, key: str, number: int, source: Source, chunk: Chunk) -> _ChunkNote:
        selection, batch, notes, tally, flagged = self.reader(number, source, chunk)
        keeper, side = self.keeper, self.reader.others.mark_side if self.reader.others else None
        (marks, water, pulses), resolution = notes or (None, None, 0), self.resolutions.get(source.path, ())
        x, y = chunk.attribute("x"), chunk.attribute("y")
        return _ChunkNote(
            selection.points,
            keeper.surveyed(key, batch, side, resolution, self.reader.columns.IS_REUSED) if batch else None,
            keeper.stored(f"{key}-marks", marks, side) if marks else None,
            keeper.stored(f"{key}-water", water) if water else None,
            pulses,
            dict(tally),
            flagged,
            Box(*map(float, (x.min(), y.min(), x.max(), y.max()))) if len(chunk) else None,
            int(np.count_nonzero(_GROUND.mask(chunk, source))),
        )


def file_notes(sources: Sources, reader: ChunkReader, threads: int, stage: Stage) -> list[FileNote]:
    """One for each file. The catalogue learns which of them are damaged, and where the others lie."""
    catalogue, files = present(sources.catalogue), sources.files
    outer, inner = threads_for_each(len(files), threads, stage)
    take = _NoteTaker(reader, catalogue.keeper, catalogue.resolutions, inner, stage)
    # A chunk that is read under the number which it will have need not be read again.
    firsts = [0, *accumulate(getattr(source, "chunk_count", 1) for source in files)]
    keys = [key_of("file", catalogue.identity(source), type(reader.columns).__name__, reader) for source in files]
    tasks = {key: number for number, key in enumerate(keys) if files[number].path not in catalogue.damaged}
    taken = catalogue.notebook.each(
        tasks, lambda key, number: take(key, files[number], firsts[number]), _RECORDS, outer, stage, "Files read",
        is_kept=lambda note: not note.damage,
    )  # fmt: skip
    by_key, notes = dict(zip(tasks, taken)), []
    for key, source in zip(keys, files):
        notes.append(by_key.get(key, FileNote([], [], {})))
        if notes[-1].damage:
            catalogue.add_damage(source.path, notes[-1].damage, stage)
        if boxes := [chunk.bounds for chunk in notes[-1].chunks if chunk.bounds]:
            catalogue.bounds[source.path] = reduce(Box.union, boxes)
    return notes


def noted_readings(
    sources: Sources, reader: ChunkReader, threads: int, stage: Stage
) -> Iterator[tuple[int, ChunkReading]]:
    """For each chunk, the number of its file and what the `reader` makes of it. The batches are lazy."""
    keeper, side = present(sources.catalogue).keeper, reader.others.mark_side if reader.others else None
    number, step = 0, reader.columns.NUMBER_STEP * reader.columns.numbered
    batch_reader = replace(reader, others=None)
    for file, (source, note) in enumerate(zip(sources.files, file_notes(sources, reader, threads, stage))):
        source.notes[:] = dict.fromkeys([*source.notes, *note.oddities])
        source.voids.update(note.voids)
        for place, own in enumerate(note.chunks):
            make = partial(_read_again, batch_reader, source, place, number, own.batch.points if own.batch else 0)
            others = OtherPointSummary(
                keeper.restored(own.marks, 0, side) if own.marks else None,
                keeper.restored(own.water, number) if own.water else None,
                own.pulses,
            )
            batch = keeper.batch(own.batch, make, number, step) if own.batch else None
            yield (
                file,
                ChunkReading(replace(reader.asked, points=own.points), batch, others, Counter(own.tally), own.flagged),
            )
            number += 1
    sources.warn_of_oddities(stage)


def _read_again(reader: ChunkReader, source: Source, place: int, number: int, count: int) -> Batch:
    load = next(islice(source.chunks(reader.attributes(source)), place, None), None)
    batch = reader(number, source, load()).batch if load else None
    if batch is None or batch.count != count:
        raise DemsmithError(f"{source.path} has changed while it was being read. Run again with the same TILE_FOLDER.")
    return batch
