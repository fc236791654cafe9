"""The points that a job writes: one file, or a file in TILE_FOLDER for each input with a .vpc that lists them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...io.las.layout import LasLayout
from ...io.las.packed_records import PackedRecords
from ...io.las.source import LasSource
from ...io.las.writer import las_writer
from ...io.source import Chunk, Source
from ...jobs.tiled_output import TiledOutput
from ...runtime.errors import present
from ...runtime.feedback import MessageRecorder, Relay, Stage
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from ...runtime.threads import in_order
from ...tiling.fingerprints import key_of, settings_of
from ...tiling.folder import PlannedTile, TileFolder, WrittenTile
from ...tiling.layout import tile_name
from ...tiling.virtual_cloud import write_virtual_cloud
from ..rewrite import rewrite_noting
from ..sources import Sources
from .damage import DamagedFile, guarded_loaders, reading
from .file_notes import threads_for_each


@dataclass(frozen=True)
class Rewriting:
    """How a tool makes its records.

    layout_of: the layout for some of the files.
    records_of: the records of the survey's chunk of this number, and a note for the tool, made of `note_classes`.
    recipe_of: all that the file of this number depends on, besides itself and the job's settings.
    reach: how far from a file another one can bear on it.
    """

    layout_of: Callable[[Sources, Stage], LasLayout]
    records_of: Callable[[LasLayout, int, Source, Chunk], tuple[np.ndarray, Any]]
    recipe_of: Callable[[int], object]
    reach: float = 0.0
    note_classes: tuple[type, ...] = ()


@dataclass(frozen=True)
class PointOutput:
    """`path` is where OUTPUT is written."""

    job: TiledOutput
    staging: Staging
    folder: TileFolder | None
    path: str

    @classmethod
    def claim(cls, job: TiledOutput, staging: Staging) -> PointOutput:
        """Call it before the job's other outputs are claimed."""
        folder = TileFolder.claim(job, staging)
        path = folder.index_path(job.output, "OUTPUT") if folder else staging.path_for(job.output, "OUTPUT")
        return cls(job, staging, folder, path)

    def require_room_for(self, sources: Sources) -> None:
        """Refuse at once a folder in which a tile would replace an input, or a file that is no tile."""
        for name, file in _names(sources) if self.folder else ():
            present(self.folder).require_free(name, [file])

    def write(
        self, sources: Sources, rewriting: Rewriting, stage: Stage, file_of_chunk: Sequence[int] = (),
        size_of_chunk: Sequence[int] = (),
    ) -> Iterable[Any]:  # fmt: skip
        """Gives the note on each chunk. A job that has read a survey tells of its chunks, with their sizes if every
        point is written."""
        if self.folder is None:
            layout = rewriting.layout_of(sources, stage)
            return rewrite_noting(
                sources, layout, self.path, rewriting.records_of, size_of_chunk, self.job.threads, stage
            )

        catalogue, common, plans = (
            present(sources.catalogue),
            key_of(self.job.NAME, settings_of(self.job, ["corrections"])),
            [],
        )
        for number, (source, (name, file)) in enumerate(zip(sources.files, _names(sources))):
            bounds = catalogue.bounds.get(source.path)
            is_held_up = rewriting.reach and bounds and catalogue.is_near_damage(bounds.grown(rewriting.reach))
            if source.path not in catalogue.damaged and not is_held_up:
                recipe = key_of(common, name, catalogue.identity(source), rewriting.recipe_of(number))
                plans.append(PlannedTile(name, recipe, (file,), number))
        firsts = np.searchsorted(file_of_chunk, np.arange(len(sources.files))).tolist()
        write = _FileWriter(sources, rewriting, firsts, self.job.threads, self.staging)
        finished = self.folder.make(plans, write, rewriting.note_classes, stage)
        catalogue.require_sound(len(finished))
        files = [tile.plan.files[0] for tile in finished]
        links = ((self.folder.link(file, self.job.output), self.folder.path / file) for file in files)
        write_virtual_cloud(self.path, sources.crs, links)
        self.folder.finish(finished, stage)
        stage.info(f"{len(files):,} files are in {self.job.tile_folder}.")
        return [note for tile in finished for note in tile.summary]


def _names(sources: Sources) -> Iterator[tuple[str, str]]:
    """Of each tile and of its file. LAS stays LAS, and all else becomes LAZ. A name that is taken gets a number."""
    taken = Counter[str]()
    for source in sources.files:
        name = stem = tile_name(sources.shown(source.path))
        while taken[name.casefold()]:
            taken[stem.casefold()] += 1
            name = f"{stem}-{taken[stem.casefold()]}"
        taken[name.casefold()] += 1
        is_las = isinstance(source, LasSource) and not source.header.compressed
        yield name, name + (".las" if is_las else ".laz")


@dataclass(frozen=True)
class _FileWriter:
    """`firsts` are the numbers that the first chunks of the files have in the survey."""

    sources: Sources
    rewriting: Rewriting
    firsts: list[int]
    threads: int
    staging: Staging

    def __call__(self, plans: list[PlannedTile], stage: Stage) -> Iterator[WrittenTile | None]:
        outer, inner = threads_for_each(len(plans), self.threads, stage)

        def written(plan: PlannedTile) -> tuple[WrittenTile | str, list[tuple[bool, str]]]:
            recorder = MessageRecorder(Relay(stage.feedback))
            try:
                return self._written(plan, inner, replace(stage, feedback=recorder)), recorder.lines
            except DamagedFile as error:
                return str(error), []

        for (result, lines), plan in zip(each_result(written, plans, outer, stage, ahead=1, travels=1), plans):
            MessageRecorder(stage.feedback, lines).repeat_to(stage.feedback)
            if isinstance(result, str):
                present(self.sources.catalogue).add_damage(self.sources.files[plan.part].path, result, stage)
            yield None if isinstance(result, str) else result

    def _written(self, plan: PlannedTile, threads: int, stage: Stage) -> WrittenTile:
        source, path, notes = self.sources.files[plan.part], self.staging.scratch_path("tile"), []
        own = self.sources.only([source])
        with reading(source.path):
            layout = self.rewriting.layout_of(own, stage)
        with las_writer(path, layout, plan.files[0]) as writer:

            def packed(task: tuple[int, Callable[[], Chunk]]) -> tuple[PackedRecords, Any]:
                records, note = self.rewriting.records_of(layout, self.firsts[plan.part] + task[0], source, task[1]())
                return writer.packer.packed_records(records), note

            for records, note in in_order(packed, enumerate(guarded_loaders(source, None)), threads, ahead=1):
                stage.check_cancelled()
                writer.deliver(records)
                notes.append(note)
        own.warn_of_oddities(stage)
        return WrittenTile.of([path], notes)
