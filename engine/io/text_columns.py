"""A column of any source as text, such as the names of check points."""

from __future__ import annotations

from collections.abc import Iterator

from .arrays import ArraySource, ReprojectedTable, as_words
from .source import Source
from .text.source import TextSource


def _as_stored(source: Source) -> Source:
    return source.original if isinstance(source, ReprojectedTable) else source


def titles_of(source: Source) -> tuple[str, ...]:
    """Of its columns other than x, y and z."""
    stored = _as_stored(source)
    if isinstance(stored, (TextSource, ArraySource)):
        return stored.titles
    return tuple(name for name in source.attributes if name not in ("x", "y", "z"))


def words_of(source: Source, title: str) -> Iterator[list[str]]:
    """For the points of each chunk in turn."""
    stored = _as_stored(source)
    if isinstance(stored, (TextSource, ArraySource)):
        return stored.words(title)
    return (as_words(load().attribute(title)) for load in source.chunks([title]))
