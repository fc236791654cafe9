"""Writing a survey's points again, in their order, with some left out or changed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from ..io.las.header import time_origin
from ..io.las.layout import LasLayout
from ..io.las.packed_records import PackedRecords
from ..io.las.source import LasSource
from ..io.las.writer import las_writer
from ..io.source import Chunk, Source
from ..runtime.feedback import Stage
from ..runtime.threads import Result
from .omissions import named
from .sources import Sources


def layout_for(sources: Sources, stage: Stage, inside: Sequence[float] | None = None) -> LasLayout:
    if inside is None:
        chunks = (load() for _, load in sources.chunks(lambda source: ()))
        first = next((chunk for chunk in chunks if len(chunk)), None)
        inside = [float(np.median(first.attribute(axis))) if first else 0.0 for axis in "xyz"]
    layout = LasLayout.for_sources(sources.files, sources.crs, inside)
    changed = [source for source in sources.files if source.count and not layout.keeps_bytes_of(source)]
    if changed:
        lost = sorted({name for source in changed for name in source.attributes} - set(layout.fields))
        stage.warn(
            f"The input is not all LAS of one format, scale and offset, so points are converted to point format "
            f"{layout.point_format} at a resolution of {layout.scale[0]:g}."
            + (f" These attributes are not carried over: {', '.join(lost)}." if lost else "")
        )
    _warn_of_mixed_times(sources, layout, stage)
    return layout


def _warn_of_mixed_times(sources: Sources, layout: LasLayout, stage: Stage) -> None:
    """They are not converted: week time does not say which week it is, and the other way would lose the dates."""
    timed = [each for each in sources.files if isinstance(each, LasSource) and each.count and each.header.has_times]
    weekly = [source.path for source in timed if time_origin(source.header.raw) is None]
    standard = [source.path for source in timed if time_origin(source.header.raw) is not None]
    if weekly and standard:
        flag, wrong = ("week", standard) if time_origin(layout.header) is None else ("standard", weekly)
        stage.warn(
            f"There is GPS week time in {named(weekly)}, and standard GPS time in {named(standard)}. The output can "
            f"name only one kind, and says {flag} time, which is untrue of the points of {named(wrong)}. If the "
            "times matter, convert the files to one kind first, or work on them separately."
        )


def rewrite(
    sources: Sources, layout: LasLayout, path: str, records_of: Callable[[int, Source, Chunk], np.ndarray],
    threads: int, stage: Stage,
) -> int:  # fmt: skip
    """Write `records_of(chunk number, source, chunk)` for every chunk, and return how many points that is."""
    with las_writer(path, layout) as writer:
        packer = writer.packer

        def packed(number: int, source: Source, chunk: Chunk) -> PackedRecords:
            return packer.packed_records(records_of(number, source, chunk))

        for packed_records in sources.each_chunk(packed, lambda source: None, threads, stage):
            writer.deliver(packed_records)
    return writer.count


def rewrite_noting(
    sources: Sources, layout: LasLayout, path: str,
    work: Callable[[LasLayout, int, Source, Chunk], tuple[np.ndarray, Result]], size_of_chunk: Sequence[int],
    threads: int, stage: Stage,
) -> Iterator[Result]:  # fmt: skip
    """For `work` that gives the records of a chunk, and something more, which is yielded.

    If the count of each chunk's records is known beforehand, a cluster can do the compressing too.
    """
    starts = [0, *accumulate(size_of_chunk)] if size_of_chunk and stage.cluster else None
    with las_writer(path, layout) as writer:
        packer = writer.packer

        def packed(number: int, source: Source, chunk: Chunk) -> tuple[PackedRecords, Result]:
            records, more = work(layout, number, source, chunk)
            return packer.packed_records(records, starts[number] if starts else None), more

        for packed_records, more in sources.each_chunk(packed, lambda source: None, threads, stage):
            writer.deliver(packed_records)
            yield more
