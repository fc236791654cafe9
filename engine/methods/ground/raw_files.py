"""Finding the files of a survey that lack ground, and giving it to them for the length of a job."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....kernels.search.buckets import Box
from ...io.checked_files import CheckedFiles
from ...io.las.decompressed import DecompressedSource
from ...io.las.source import LasSource
from ...io.source import Chunk, Source, is_divisible
from ...jobs.corrections import UNSEEN, ReviewedGround
from ...jobs.point_input import PointInput
from ...points.catalogue.file_notes import file_notes
from ...points.chunk_reading import ChunkReader
from ...points.omissions import named
from ...points.reclassified import Reclassified, classes_in
from ...points.selection import GROUND, NOISE, Selection
from ...points.sources import Sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.processes import give_back_memory
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from ..review.doubts import Doubt, in_words
from .kept_ground import entry_for

# A smaller share of ground than this is a token.
_TOKEN = 0.001
# A file is taken for classified without a full count if this share of it, or this many points, settle the matter.
_PEEK_SHARE, _PEEK_POINTS, _PEEK_STEP = 0.02, 50_000, 2000
_PEEKS_TOGETHER = 8
# Classified files this near to a raw one, in metres, show what lies beyond its edges.
CONTEXT_METRES = 75.0
# Buildings, water and bridges, which say more than "not ground" does.
_KEPT = np.isin(np.arange(256), (6, 9, 17, 26, 41))
_GROUND = Selection("ground")
_READ = frozenset({"classification", "withheld", "return_number", "number_of_returns"})


@dataclass
class RawFileClassifier:
    """Turns a survey's files into ones that have ground. `classified` then names those that it was found for,
    and `doubts` are the places in them where it may be wrong.

    Files are classified if they lack ground, or `always`. Text and layers that lack it are all ground if
    `text_is_ground`. `attributes` are those that will be read later, beside classes, echoes and FILTER's.
    """

    job: PointInput
    staging: Staging
    stage: Stage
    always: bool = False
    text_is_ground: bool = False
    attributes: Collection[str] = ()
    classified: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def __call__(self, sources: Sources) -> Sources:
        filled = [source for source in sources.files if source.count]
        given = [] if self.always or not self.text_is_ground else [s for s in filled if not _is_scanned(s)]
        suspects = [source for source in filled if source not in given]
        if not self.always:
            travels = _PEEKS_TOGETHER * all(map(is_divisible, suspects))
            shows = each_result(_shows_ground, suspects, self.job.threads, self.stage.still(), travels=travels)
            suspects = [source for source, shown in zip(suspects, shows) if not shown]
        readers = {source: source for source in suspects} if sources.catalogue else self._unpacked(suspects)
        raw = suspects if self.always else self._lacking_ground(readers, sources, self.stage.part(0, 0.35))
        if raw:
            self.classified = tuple(source.path for source in raw)
            why = "CLASSIFY is always" if self.always else "it has no ground class, or under 0.1 % of ground"
            self.stage.info(f"Finding the ground in {self.in_words}, as {why}. The input is not changed.")
            readers.update(self._with_classes(raw, readers, sources, self.stage.part(0.35, 1)))
            give_back_memory()
        if len(given) < len(filled):
            for source in self._lacking_ground({s: s for s in given}, sources, self.stage.part(1, 1)):
                self.stage.info(f"{source.path} has no ground class, so all its points count as ground.")
                readers[source] = Reclassified(source, partial(as_ground, source))
        return sources.only(readers.get(source, source) for source in sources.files)

    @property
    def in_words(self) -> str:
        return named(map(self.staging.shown, self.classified))

    def _unpacked(self, sources: list[Source]) -> dict[Source, Source]:
        """LAZ is decompressed once for all passes, and if there is room, for later runs too."""
        readers, formula = {source: source for source in sources}, self.job.filter_formula()
        packed = [each for each in sources if isinstance(each, LasSource) and each.header.compressed]
        if self.stage.cluster or not packed:
            return readers
        wanted = [sorted({*_READ, *self.attributes, *Selection("all", formula).attributes(each)}) for each in packed]
        size, files = sum(each.count * each.header.record_length for each in packed), None
        if not any(each.is_reprojected for each in packed):  # which depends on the grids that PROJ has at the time
            files = entry_for(self.job, packed, wanted, size, self.staging)
        files = files or CheckedFiles(self.staging.scratch_path("records"))
        for number, (source, attributes) in enumerate(zip(packed, wanted)):
            readers[source] = DecompressedSource(source, attributes, files, number)
        return readers

    def _lacking_ground(self, readers: dict[Source, Source], sources: Sources, stage: Stage) -> list[Source]:
        def count(_number: int, source: Source, chunk: Chunk) -> tuple[str, float]:
            return source.path, np.count_nonzero(_GROUND.mask(chunk, source)) - _TOKEN * len(chunk)

        surplus: Counter[str] = Counter()
        some = sources.only(readers.values())
        if sources.catalogue:
            from .classifier import TaggedColumns

            # Raw files then need not be read again for the ground filter.
            reader = ChunkReader(Selection("all"), False, TaggedColumns())
            notes = file_notes(some, reader, self.job.threads, stage)
            return [source for source, note in zip(readers, notes) if note.ground < _TOKEN * note.points]
        for path, more in some.each_chunk(count, _GROUND.attributes, self.job.threads, stage):
            surplus[path] += more  # type: ignore[assignment]
        return [source for source in readers if surplus[source.path] < 0]

    def _with_classes(
        self, raw: list[Source], readers: dict[Source, Source], sources: Sources, stage: Stage
    ) -> dict[Source, Source]:
        from .classes import found_classes, read_raw  # with its kernels, which classified input need not wait for

        reach = CONTEXT_METRES / sources.crs.map_unit
        boxes = [Box(*source.header.stated_bounds).grown(reach) for source in raw if isinstance(source, LasSource)]
        beside = [
            source
            for source in sources.files
            if source not in raw and isinstance(source, LasSource)
            if any(box.meets(Box(*source.header.stated_bounds)) for box in boxes)
        ]
        seen = sources.only(readers.get(source, source) for source in [*raw, *beside])
        job = replace(self.job, points="all", filter=None)
        read = partial(read_raw, job, seen, NOISE, self.staging, stage.part(0, 0.15).quiet())
        found = found_classes(
            sources.only([*raw, *beside]), Selection("all"), len(raw), read, job, self.staging, stage.part(0.15, 1)
        )
        ground, noise = found.count_of([GROUND]), found.count_of(NOISE)
        self.doubts, is_reviewed = found.doubts, isinstance(self.job, ReviewedGround)
        if not ground and not getattr(self.job, "corrections", None):
            raise no_ground_error(self.in_words, found.doubts)
        if not sources.catalogue:  # whose counts are those before the review
            self.stage.info(f"Found {ground:,} points of ground and {noise:,} of noise.")
        if found.doubts and not is_reviewed:
            self.stage.warn(
                f"In that ground, {in_words(found.doubts)}. To see and mend them, run classifyground first."
            )
        return {
            source: found.reclassified(_KEPT, file, reader)
            for file, (source, reader) in enumerate(zip(raw, seen.files))
        }


def no_ground_error(files: str, doubts: Collection[Doubt]) -> DemsmithError:
    if any(doubt.reason == UNSEEN for doubt in doubts):
        return DemsmithError(
            f"No ground was seen in {files}: it shows only the tops of plants, as photographs of a closed canopy do. "
            "Survey it by LiDAR, or model the canopy with dsm. If it is bare ground after all, set POINTS=all."
        )
    return DemsmithError(
        f"No ground was found in {files}. Check that it is a survey of land, in the right units. "
        "If all its points are ground, set POINTS=all."
    )


def _is_scanned(source: Source) -> bool:
    """As a scanner delivers it, with whatever stood on the ground. Text and meshes are often the ground alone."""
    return isinstance(source, LasSource) or source.path.lower().endswith((".e57", ".ptx"))


def _shows_ground(source: Source) -> bool:
    """Whether the start of a file has enough ground for all of it."""
    if not isinstance(source, LasSource):
        return False
    ground = seen = 0
    with contextlib.suppress(DemsmithError):  # the full count finds the damage too
        for chunk in source.in_small_chunks(_GROUND.attributes(source), _PEEK_STEP):
            ground, seen = ground + np.count_nonzero(_GROUND.mask(chunk, source)), seen + len(chunk)
            if ground >= _TOKEN * source.count or seen >= max(_PEEK_SHARE * source.count, _PEEK_POINTS):
                break
    return ground >= _TOKEN * source.count


def as_ground(source: Source, _number: int, chunk: Chunk) -> np.ndarray:
    classes = classes_in(source, chunk)
    return np.where(classes < GROUND, np.uint8(GROUND), classes)
