"""Points held as columns of numbers: the chunks of text files, and NumPy files as a source."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..geometry.reprojection import Reprojection
from ..runtime.errors import DemsmithError
from .attributes import column_name
from .source import CHUNK_POINTS, Chunk, Source
from .voids import HUGE, void_heights


@dataclass(frozen=True)
class TableChunk:
    """The first three columns of `rows` are x, y and z."""

    names: tuple[str, ...]
    rows: np.ndarray

    @classmethod
    def with_heights(cls, names: tuple[str, ...], rows: np.ndarray) -> tuple[TableChunk, int]:
        """Of the rows that have a height, and how many have none."""
        void = void_heights(np.ascontiguousarray(rows[:, 2]))
        return cls(names, rows[~void] if void.any() else rows), np.count_nonzero(void)

    def __len__(self) -> int:
        return len(self.rows)

    def attribute(self, name: str) -> np.ndarray:
        return self.rows[:, self.names.index(name)]

    def coordinates(self, keep: np.ndarray, points: np.ndarray) -> None:
        points[:, :3] = self.rows[:, :3] if len(points) == len(self) else self.rows[keep, :3]


class WordChunk(NamedTuple):
    """Some columns as text, row by row. The rows that have a height are the points of a chunk."""

    words: list[list[str]]
    has_height: np.ndarray
    is_comment: np.ndarray

    @classmethod
    def of(cls, columns: list[list[str]], has_height: np.ndarray) -> WordChunk:
        words = [[column[row] for column in columns] for row in range(len(has_height))]
        return cls(words, has_height, np.zeros(len(words), bool))


def as_words(values: np.ndarray) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values.tolist()]
    return ["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()]


class ArraySource:
    """A .npy file: rows of x, y and z, or records with those names and any other numbers."""

    def __init__(self, path: str) -> None:
        self.path, self.crs = path, Crs()
        self.notes: list[str] = []
        self.voids: dict[int, int] = {}
        try:
            table = self._mapped()
        except (ValueError, EOFError) as error:
            raise DemsmithError(f"{path} cannot be read as an array of numbers ({error}). Save it again.") from None
        self._columns: dict[str, object] = {}
        if table.dtype.names and table.ndim == 1:
            self._columns = {
                column_name(name): name for name in reversed(table.dtype.names) if table.dtype[name].kind in "fiub"
            }
        elif table.ndim == 2 and table.dtype.kind in "fiu":
            self._columns = {axis: (slice(None), column) for column, axis in enumerate("xyz"[: table.shape[1]])}
        if not set("xyz") <= set(self._columns):
            raise DemsmithError(f"{path} holds no points. Save an array of rows of x, y and z, or of records so named.")
        self.count, self.attributes = len(table), tuple(dict.fromkeys([*"xyz", *reversed(self._columns)]))

    @property
    def titles(self) -> tuple[str, ...]:
        """Of the fields other than x, y and z, text among them."""
        return tuple(name for name in self._mapped().dtype.names or () if column_name(name) not in ("x", "y", "z"))

    def words(self, titles: Sequence[str]) -> Iterator[WordChunk]:
        for first in range(0, self.count, CHUNK_POINTS):
            table = self._mapped()[first : first + CHUNK_POINTS]
            has_height = ~void_heights(table[self._columns["z"]].astype(float))
            yield WordChunk.of([as_words(table[title]) for title in titles], has_height)

    def _mapped(self) -> np.ndarray:
        return np.asarray(np.load(self.path, mmap_mode="r", allow_pickle=False))

    def within(self, box: Box) -> ArraySource:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], TableChunk]]:
        names = tuple(name for name in self.attributes if attributes is None or name in {*"xyz", *attributes})
        for first in range(0, self.count, CHUNK_POINTS):
            yield partial(self._chunk, names, first)

    def _chunk(self, names: tuple[str, ...], first: int) -> TableChunk:
        table = self._mapped()[first : first + CHUNK_POINTS]
        rows = np.column_stack([table[self._columns[name]] for name in names]).astype(float)
        z = np.abs(rows[:, 2])
        bad = np.flatnonzero(~(np.abs(rows[:, :2]) < 1e12).all(axis=1) | ((z >= 1e12) & (z < HUGE)))
        if len(bad):
            raise DemsmithError(f"Point {first + bad[0] + 1:,} of {self.path} has no usable x, y or z. Remove it.")
        chunk, self.voids[first] = TableChunk.with_heights(names, rows)
        return chunk


class ReprojectedTable:
    """A source whose chunks are tables, in another coordinate system."""

    def __init__(self, source: Source, move: Reprojection) -> None:
        self.path, self.crs, self.count, self.attributes = source.path, move.target, source.count, source.attributes
        self.notes, self.voids = source.notes, source.voids
        self.original, self._move = source, move

    def within(self, box: Box) -> ReprojectedTable:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], TableChunk]]:
        for load in self.original.chunks(attributes):
            yield partial(self._chunk, load)

    def _chunk(self, load: Callable[[], Chunk]) -> TableChunk:
        chunk = cast(TableChunk, load())
        try:
            chunk.rows[:, :3] = self._move(chunk.rows[:, :3])
        except DemsmithError:  # rows at (0, 0) have no position, and stay there as strays
            placed = chunk.rows[:, :2].any(axis=1)
            chunk.rows[placed, :3] = self._move(chunk.rows[placed, :3])
        return chunk
