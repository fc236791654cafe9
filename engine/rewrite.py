"""Writing a survey's points again, in their order, with some left out or changed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .feedback import Stage
from .io.las_layout import LasLayout
from .io.las_writer import las_writer
from .io.source import Chunk, Source
from .sources import Sources
from .threads import in_order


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

    def convert(task: tuple[int, tuple[Source, Callable[[], Chunk]]]) -> tuple[int, np.ndarray]:
        number, (source, load) = task
        chunk = load()
        return len(chunk), records_of(number, source, chunk)

    done = 0
    with las_writer(path, layout) as writer:
        for count, records in in_order(convert, enumerate(sources.chunks(lambda source: None)), threads, ahead=1):
            writer.write(records)
            done += count
            stage.reach(done / sources.count)
    return writer.count
