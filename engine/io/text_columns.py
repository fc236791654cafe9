"""The columns of any source as text, such as the names of check points."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from .arrays import ArraySource, ReprojectedTable, WordChunk, as_words
from .source import Source
from .text.layout import names_height
from .text.source import TextSource


def _as_stored(source: Source) -> Source:
    return source.original if isinstance(source, ReprojectedTable) else source


def titles_of(source: Source) -> tuple[str, ...]:
    """Of its columns other than x, y and z."""
    stored = _as_stored(source)
    if isinstance(stored, (TextSource, ArraySource)):
        return stored.titles
    return tuple(name for name in source.attributes if name not in ("x", "y", "z"))


def is_table(source: Source) -> bool:
    """Whether its user named its columns, so that one called Class need not hold LAS classes."""
    return isinstance(_as_stored(source), (TextSource, ArraySource))


def read_comments_too(source: Source) -> None:
    """From now on, points that are commented out are in its chunks. `words_of` tells which they are."""
    if isinstance(stored := _as_stored(source), TextSource):
        stored.reads_comments = True


def swapped_columns(source: Source) -> str | None:
    """What COLUMNS would exchange x and y of a text file."""
    stored = _as_stored(source)
    if not (isinstance(stored, TextSource) and stored.layout):
        return None
    swapped = {"x": "y", "y": "x", "z": "z"}
    columns = zip_longest(stored.layout.names, stored.layout.titles, fillvalue="")
    return ",".join(swapped.get(name) or re.sub(r"[^\w.-]+", "_", title) or "-" for name, title in columns)


def other_heights(source: Source) -> dict[str, str]:
    """The titles of the columns of text that are named as heights and are not taken for z, by their attributes."""
    stored = _as_stored(source)
    if not (isinstance(stored, TextSource) and stored.layout):
        return {}
    columns = zip(stored.layout.names, stored.layout.titles)
    return {name: title for name, title in columns if name not in ("", "x", "y", "z") and names_height(title)}


def words_of(source: Source, titles: Sequence[str]) -> Iterator[WordChunk]:
    """For each chunk in turn. Only a table has words for its rows without a height."""
    stored = _as_stored(source)
    if isinstance(stored, (TextSource, ArraySource)):
        yield from stored.words(titles)
        return
    for load in source.chunks(titles):
        chunk = load()
        yield WordChunk.of([as_words(chunk.attribute(title)) for title in titles], np.ones(len(chunk), bool))
