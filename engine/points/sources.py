"""From `INPUT` and `CRS` to opened files that agree on a coordinate system."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from operator import itemgetter

from ...kernels.buckets import Box
from ..geometry.crs import Crs
from ..io.arrays import ArraySource
from ..io.las.source import LasSource
from ..io.source import Chunk, Source
from ..io.text.source import TextSource
from ..jobs.input_files import LAS_ENDINGS, files_of
from ..jobs.point_input import PointInput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from ..runtime.progress import each_result
from ..runtime.threads import Result


@dataclass(frozen=True)
class Sources:
    """The files of one survey."""

    files: tuple[Source, ...]
    crs: Crs

    @property
    def name(self) -> str:
        """The survey as messages call it."""
        others = len(self.files) - 1
        return self.files[0].path + (f" and {others:,} more file{'s' * (others > 1)}" if others else "")

    @property
    def count(self) -> int:
        """An estimate, if there are text files."""
        return sum(source.count for source in self.files)

    def within(self, box: Box) -> Sources:
        return Sources(tuple(filter(None, (source.within(box) for source in self.files))), self.crs)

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
        """Yield `work(chunk number, source, chunk)` for all chunks in order. Loading and work are on the threads."""

        def loaded(task: tuple[int, tuple[Source, Callable[[], Chunk]]]) -> tuple[int, Result]:
            number, (source, load) = task
            chunk = load()
            return len(chunk), work(number, source, chunk)

        tasks = enumerate(self.chunks(attributes))
        for _, result in each_result(loaded, tasks, threads, stage, total=self.count, size=itemgetter(0), ahead=1):
            yield result


def open_sources(job: PointInput, stage: Stage) -> Sources:
    """Read every header, so that a bad file is reported before any work is done."""
    files = []
    for path in files_of(job.input):
        files.append(_open(path, job))
        for note in files[-1].notes:
            stage.warn(note)
        stage.reach(0)
    texts = [source for source in files if isinstance(source, TextSource) and source.count]
    if texts:
        stage.info(str(texts[0]))
    crs = _assigned_crs(job.crs, files) if job.crs else _common_crs(files, stage)
    sources = Sources(tuple(files), crs)
    if sources.count == 0:
        raise DemsmithError(f"There are no points in {sources.name}. Choose an INPUT that holds points.")
    return sources


def _open(path: str, job: PointInput) -> Source:
    if not os.path.isfile(path):
        raise DemsmithError(f"INPUT {path} is not a file. Give files of points, or a folder of them.")
    with open(path, "rb") as stream:
        start = stream.read(6)
    if not start:
        raise DemsmithError(f"INPUT {path} is empty (0 bytes). Copy or download the file again.")
    if start.startswith(b"LASF") or path.lower().endswith(LAS_ENDINGS):
        return LasSource(path)
    return ArraySource(path) if start == b"\x93NUMPY" else TextSource(path, job.separator, job.column_names())


def _assigned_crs(text: str, files: list[Source]) -> Crs:
    """The user's CRS. If it says nothing of heights, a file's statement that they have a unit of their own holds."""
    crs = Crs.from_text(text, "CRS")
    own_units = (file.crs.stated_z_unit for file in files if file.crs.z_unit != file.crs.map_unit)
    return Crs(crs.wkt, crs.stated_z_unit or next(own_units, None))


def _common_crs(files: list[Source], stage: Stage) -> Crs:
    filled = [source for source in files if source.count] or files
    first_with = {source.crs: source for source in reversed(filled) if source.crs}
    if not first_with:
        stage.warn("The input has no CRS, so the output has none. Set CRS to assign one.")
        return filled[0].crs
    # The fullest description stands for all, whatever the order of the files.
    best = max(first_with, key=lambda crs: (crs.has_vertical, crs.stated_z_unit is not None, crs.wkt))
    for crs, source in first_with.items():
        if not (best.same_map(crs) and best.same_heights(crs)):
            units = "" if best.name != crs.name else f" (units of height: {best.z_unit:.4g} m and {crs.z_unit:.4g} m)"
            raise DemsmithError(
                f"The input files are in different coordinate systems: {first_with[best].path} is in {best.name}, "
                f"and {source.path} is in {crs.name}{units}. Reproject them to one system, or set CRS if one of "
                "them is only labelled wrongly."
            )
    unlabelled = [source.path for source in filled if not source.crs]
    if unlabelled:
        stage.warn(
            f"Files without a CRS ({len(unlabelled):,}, such as {unlabelled[0]}) are taken to be in {best.name}."
        )
    return best
