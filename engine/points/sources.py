"""From `INPUT` to opened files that agree on a coordinate system."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..io.archives import unpack
from ..io.arrays import ArraySource
from ..io.las.qgis_index import as_qgis_shows
from ..io.las.source import LasSource
from ..io.raster.points import RasterSource, is_raster
from ..io.scans.formats import START_BYTES, open_scan
from ..io.source import Chunk, Source, is_divisible
from ..io.text.source import TextSource
from ..jobs.addresses import is_address
from ..jobs.input_files import ARCHIVE_ENDINGS, LAS_ENDINGS, Listing, split_options
from ..jobs.point_input import PointInput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from ..runtime.memory import Memory
from ..runtime.progress import each_result
from ..runtime.staging import Staging
from ..runtime.threads import Result
from ..tiling.folder import TileFolder
from .catalogue.catalogue import Catalogue
from .coordinate_systems import in_one_system
from .omissions import named


@dataclass(frozen=True)
class Sources:
    """The files of one survey. `shown` gives the path by which the user knows an unpacked one.

    `originals` are the systems that they were in before they were brought into `crs`. A tiled job has a `catalogue`.
    """

    files: tuple[Source, ...]
    crs: Crs
    shown: Callable[[str], str] = str
    originals: tuple[Crs, ...] = ()
    catalogue: Catalogue | None = None

    @property
    def name(self) -> str:
        """The survey as messages call it."""
        others = len(self.files) - 1
        return self.shown(self.files[0].path) + (f" and {others:,} more file{'s' * (others > 1)}" if others else "")

    @property
    def count(self) -> int:
        """An estimate, if there are text files."""
        return sum(source.count for source in self.files)

    def only(self, files: Iterable[Source]) -> Sources:
        return replace(self, files=tuple(files))

    def within(self, box: Box) -> Sources:
        """A catalogue's notes are of whole files."""
        parts = ((source, source.within(box)) for source in self.files)
        return self.only(source if self.catalogue else part for source, part in parts if part)

    def worth_fetching(self, box: Box) -> Sources:
        """Less what lies outside the box and on a server."""
        near = self.only(filter(None, (each.within(box) if is_address(each.path) else each for each in self.files)))
        if not near.count:
            raise DemsmithError(f"{self.name} has no points near the grid. Check EXTENT or TEMPLATE, and its CRS.")
        for source in near.files:
            if self.catalogue and is_address(source.path):
                self.catalogue.enter(source, self.catalogue.states[source.path], is_a_copy=False)
        return near

    def chunks(
        self, attributes: Callable[[Source], Collection[str] | None]
    ) -> Iterator[tuple[Source, Callable[[], Chunk]]]:
        """The loaders of all files in turn. Every pass meets the same chunks."""
        for source in self.files:
            for load in source.chunks(attributes(source)):
                yield source, load

    def each_chunk(
        self, work: Callable[[int, Source, Chunk], Result], attributes: Callable[[Source], Collection[str] | None],
        threads: int, stage: Stage,
    ) -> Iterator[Result]:  # fmt: skip
        """Yield `work(chunk number, source, chunk)` for all chunks in order.

        Loading and work are on the threads, or on the stage's cluster. There `work` has copies of the sources.
        """
        if stage.cluster and all(map(is_divisible, self.files)):
            yield from self._on_cluster(work, attributes, stage)
        else:
            yield from self._on_threads(work, attributes, threads, stage)
        self.warn_of_oddities(stage)

    def warn_of_oddities(self, stage: Stage) -> None:
        """Some show only when the points are read."""
        for source in self.files:
            for note in source.notes:
                stage.warn(note)
        voids = {source.path: count for source in self.files if (count := sum(source.voids.values()))}
        if voids:
            stage.warn(
                f"{sum(voids.values()):,} points of {named(voids)} have no height or position, or a stand-in for "
                "none such as -9999, and are left out. If that is wrong, correct them in the file."
            )

    def _on_threads(
        self, work: Callable[[int, Source, Chunk], Result], attributes: Callable[[Source], Collection[str] | None],
        threads: int, stage: Stage,
    ) -> Iterator[Result]:  # fmt: skip
        def loaded(task: tuple[int, tuple[Source, Callable[[], Chunk]]]) -> tuple[int, Result]:
            number, (source, load) = task
            chunk = load()
            return len(chunk), work(number, source, chunk)

        tasks = enumerate(self.chunks(attributes))
        for _, result in each_result(loaded, tasks, threads, stage, total=self.count, size=itemgetter(0), ahead=1):
            yield result

    def _on_cluster(
        self, work: Callable[[int, Source, Chunk], Result], attributes: Callable[[Source], Collection[str] | None],
        stage: Stage,
    ) -> Iterator[Result]:  # fmt: skip
        loaders = [
            (source, place, load)
            for source in self.files
            for place, load in enumerate(source.chunks(attributes(source)))
        ]

        def loaded(number: int) -> tuple[Result, int]:
            source, place, load = loaders[number]
            return work(number, source, load()), source.voids[place]

        results = each_result(loaded, range(len(loaders)), 1, stage, travels=1)
        for (result, voids), (source, place, _) in zip(results, loaders):
            source.voids[place] = voids
            yield result


def open_sources(job: PointInput, staging: Staging, stage: Stage, folder: TileFolder | None = None) -> Sources:
    """Read every header, so that a bad file is reported before any work is done.

    A job with a `folder` of tiles goes on without such a file, and reports it at the end too.
    """
    files, catalogue = [], Catalogue.in_folder(folder) if folder else None
    for path in _paths_of(job.input, staging, stage):
        # A cluster's workers have working folders of their own.
        path = os.path.abspath(path) if stage.cluster and os.path.isfile(path) else path
        try:
            files.append(_open(path, job, stage))
        except (DemsmithError, OSError) as error:
            if catalogue is None:
                raise
            catalogue.add_damage(path, str(error), stage)
            continue
        for note in files[-1].notes:
            stage.warn(note)
        stage.reach(0)
    files = as_qgis_shows(files, job.threads, stage)
    texts = [source for source in files if isinstance(source, TextSource) and source.count]
    if texts:
        stage.info(str(texts[0]))
    if not any(source.count for source in files):
        if catalogue:
            catalogue.require_sound()
        name = Sources(tuple(files), Crs()).name
        raise DemsmithError(f"There are no points in {name}. Choose an INPUT that holds points.")
    moved, crs, originals = in_one_system(job, files, stage)
    sources = Sources(moved, crs, staging.shown, originals, catalogue)
    if catalogue:
        catalogue.make_room_for(sources.count, Memory.of(job, staging), job.threads)
        how_read = job.crs, job.target_crs, job.columns, job.separator, crs
        for source in moved:
            catalogue.enter(source, how_read, staging.shown(source.path) != source.path)
    if (
        stage.cluster
        and not catalogue
        and (whole := [source.path for source in sources.files if not is_divisible(source)])
    ):
        stage.info(f"The input is read on this computer, as {named(whole)} is not LAS, or LAZ in chunks.")
    return sources


def _paths_of(given: Iterable[str], staging: Staging, stage: Stage, in_archive: bool = False) -> Iterator[str]:
    listing = Listing.of(given)
    if listing.companions:
        stage.info(f"These files hold no points, and are skipped: {named(listing.companions)}.")
    if others := listing.others:
        stage.warn(
            f"{len(others):,} files that may hold points are left out: {named(others)}. A folder gives only one kind "
            "of file, and those of its subfolders only if it has none itself. A readme or an index is known by its "
            "name, and a broken link leads nowhere. To use them, add them or their folder to INPUT, under plain names."
        )
    for path in listing.files:
        if not (path.lower().endswith(ARCHIVE_ENDINGS) and os.path.isfile(path)):
            yield path
            continue
        if in_archive:
            raise DemsmithError(f"INPUT {path} is an archive within an archive. Unpack the outer one yourself.")
        folder = Path(staging.scratch_path("unpacked"))
        folder.mkdir()
        contents = str(unpack(path, folder, stage))
        staging.alias(contents, path)
        yield from _paths_of([contents], staging, stage, in_archive=True)


def _open(path: str, job: PointInput, stage: Stage) -> Source:
    if is_address(path):
        return LasSource(path)
    file, options = split_options(path)
    if not os.path.isfile(file):
        raise DemsmithError(f"INPUT {path} is not a file. Give files of points, or a folder of them.")
    with open(file, "rb") as stream:
        start = stream.read(START_BYTES)
    if not start:
        raise DemsmithError(f"INPUT {path} is empty (0 bytes). Copy or download the file again.")
    if start.startswith(b"LASF") or path.lower().endswith(LAS_ENDINGS):
        return LasSource(path)
    if start.startswith(b"\x93NUMPY"):
        return ArraySource(path)
    if scan := open_scan(file, start):
        return scan
    if options or is_raster(path):
        return RasterSource(path, stage)
    return TextSource(path, job.separator, job.column_names())
