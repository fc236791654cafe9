"""Writing a survey's points again, in their order, with some left out or changed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..io.las.layout import LasLayout
from ..io.las.writer import las_writer
from ..io.source import Chunk, Source
from ..runtime.feedback import Stage
from .sources import Sources


def layout_for(sources: Sources, stage: Stage, inside: Sequence[float] | None = None) -> LasLayout:
    if inside is None:
        chunks = (load() for _, load in sources.chunks(lambda source: ()))
        first = next(chunk for chunk in chunks if len(chunk))
        inside = [float(np.median(first.attribute(axis))) for axis in "xyz"]
    layout = LasLayout.for_sources(sources.files, sources.crs, inside)
    changed = [source for source in sources.files if source.count and not layout.keeps_bytes_of(source)]
    if changed:
        lost = sorted({name for source in changed for name in source.attributes} - set(layout.fields))
        stage.warn(
            f"The input is not all LAS of one format, scale and offset, so points are converted to point format "
            f"{layout.point_format} at a resolution of {layout.scale[0]:g}."
            + (f" These attributes are not carried over: {', '.join(lost)}." if lost else "")
        )
    return layout


def rewrite(
    sources: Sources, layout: LasLayout, path: str, records_of: Callable[[int, Source, Chunk], np.ndarray],
    threads: int, stage: Stage,
) -> int:  # fmt: skip
    """Write `records_of(chunk number, source, chunk)` for every chunk, and return how many points that is."""
    with las_writer(path, layout) as writer:
        for records in sources.each_chunk(records_of, lambda source: None, threads, stage):
            writer.write(records)
    return writer.count
