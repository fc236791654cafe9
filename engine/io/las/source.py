"""LAS, LAZ and COPC files as a source of points."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ....kernels.points.las_records import decode_coordinates
from ....kernels.search.buckets import Box
from ...geometry.reprojection import Reprojection
from ...runtime.errors import DemsmithError
from ..remote import opened
from ..source import CHUNK_POINTS
from ..voids import in_reach_of_sentinels, void_heights
from .copc import node_bounds
from .crs import crs_of
from .fields import Field, fields_of
from .header import LasHeader, damaged, read_header
from .laz import LARGEST_WHOLE_CHUNK, LazChunk, LazPoints


@dataclass(frozen=True)
class LasChunk:
    """Point records as they are in an uncompressed file, in an (n, record length) array of bytes."""

    header: LasHeader
    fields: dict[str, Field]
    records: np.ndarray

    def __len__(self) -> int:
        return len(self.records)

    def attribute(self, name: str) -> np.ndarray:
        return self._classes if name == "classification" else self.fields[name].read(self.records)

    @cached_property
    def _classes(self) -> np.ndarray:
        """Several steps ask for them."""
        return np.ascontiguousarray(self.fields["classification"].read(self.records))

    def coordinates(self, keep: np.ndarray, points: np.ndarray) -> None:
        stored: np.ndarray = np.ndarray((len(self), 3), "<i4", self.records, 0, (self.header.record_length, 4))
        decode_coordinates(stored, keep, np.array(self.header.scale), np.array(self.header.offset), points)


class LasSource:
    def __init__(self, path: str) -> None:
        self.path = path
        self.header = read_header(path)
        self.fields = fields_of(self.header)
        self.attributes = tuple(self.fields)
        self.notes: list[str] = []
        self.voids: dict[int, int] = {}
        self._move: Reprojection | None = None
        self._as_stored = self.header, self.fields
        self._laz = LazPoints(self.header) if self.header.compressed else None
        self.count = self._laz.count if self._laz else self._count_records()
        if self.count != self.header.stated_count:
            self._note_count()
        self.crs, unreadable = crs_of(self.header)
        if unreadable:
            self.notes.append(f"The CRS record of {path} cannot be understood. Set CRS to assign one.")

    def _note_count(self) -> None:
        stated = self.header.stated_count
        self.notes.append(f"{self.path} holds {self.count:,} points, not the {stated:,} of its header. All are read.")

    def _count_records(self) -> int:
        header = self.header
        present, left_over = divmod(header.points_end - header.points_start, header.record_length)
        if present < header.stated_count:
            raise damaged(self.path, f"it holds {present:,} of the {header.stated_count:,} points that it claims")
        # Whole records beyond the stated count are points that the writer did not count, unless they are padding.
        if present > header.stated_count and not left_over and self._read(present - 1, 1).any():
            return present
        return header.stated_count

    def _read(self, first: int, count: int) -> np.ndarray:
        records = np.empty((count, self.header.record_length), np.uint8)
        with opened(self.path) as stream:
            stream.seek(self.header.points_start + first * self.header.record_length)
            if stream.readinto(records.data) != records.size:
                raise damaged(self.path, "it became shorter while it was being read")
        return records

    @property
    def is_reprojected(self) -> bool:
        return self._move is not None

    @property
    def is_divisible(self) -> bool:
        """Whether any chunk can be read without those before it."""
        if self._laz is None:
            return True
        return self._laz.table is not None and all(chunk.points <= LARGEST_WHOLE_CHUNK for chunk in self._laz.table)

    @property
    def chunk_count(self) -> int:
        if self._laz and self._laz.table and self.is_divisible:
            return sum(1 for _ in _batches(self._laz.table))
        return math.ceil(self.count / CHUNK_POINTS)

    @property
    def parts(self) -> tuple[LazChunk, ...]:
        """The compressed chunks that are read, which `within` may have made fewer."""
        return tuple(self._laz.table or ()) if self._laz else ()

    def reprojected(self, move: Reprojection, origin: Sequence[float]) -> LasSource:
        """As if it had been saved in another CRS, in thousandths of a unit from `origin`, which is x and y."""
        moved, (west, south, east, north) = copy.copy(self), self.header.stated_bounds
        try:
            corners = move(np.array([(x, y, move.place[2]) for x in (west, east) for y in (south, north)]))[:, :2]
            bounds = (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
        except DemsmithError:  # the header is wrong
            bounds = (-np.inf, -np.inf, np.inf, np.inf)
        moved.header = replace(self.header, scale=(0.001,) * 3, offset=(*origin, 0.0), stated_bounds=bounds)
        moved.fields, moved.crs, moved._move = fields_of(moved.header), move.target, move
        return moved

    def within(self, box: Box) -> LasSource | None:
        stated = Box(*self.header.stated_bounds).grown(abs(self.header.scale[0]))
        if not (self._move or stated.meets(box)):
            return None if self._is_copc or self._bounds_look_true(stated) else self
        nodes = node_bounds(self._as_stored[0])
        if not (nodes and self._laz and self._laz.table):
            return self
        if self._move:  # a geocentric node's x and y say nothing of where it lies
            nodes = {} if self._move.source.is_geocentric else _moved(nodes, self._move)
        part, laz = copy.copy(self), copy.copy(self._laz)
        laz.table = [chunk for chunk in self._laz.table if nodes.get(chunk.start, box).meets(box)]
        part._laz, part.count = laz, sum(chunk.points for chunk in laz.table)
        return part

    @property
    def _is_copc(self) -> bool:
        return bool(self.header.data_of("copc", 1))

    def _bounds_look_true(self, stated: Box) -> bool:
        """Headers go stale, so try points from all through the file. LAZ stores each chunk's first as it is."""
        header = self.header
        if self._laz:
            places = [chunk.start for chunk in self._laz.table] if self._laz.table else [header.points_start]
        else:
            places = (
                header.points_start + np.linspace(0, self.count - 1, 64).astype(np.int64) * header.record_length
            ).tolist()
        with opened(self.path) as stream:
            for place in places if self.count else ():
                stream.seek(place)
                x, y = np.frombuffer(stream.read(8), "<i4") * header.scale[:2] + header.offset[:2]
                if not stated.meets(Box(x, y, x, y)):
                    return False
        return True

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], LasChunk]]:
        for number, load in enumerate(self._record_loaders(attributes)):
            yield partial(self._chunk, number, load)

    def in_small_chunks(self, attributes: Collection[str], size: int) -> Iterator[LasChunk]:
        """For a look at the start of the file that does not pay for a whole chunk."""
        pieces: Iterator[np.ndarray]
        if self._laz and self._is_copc and self.is_divisible:  # some of its nodes may be left out
            pieces = (self._laz.decompress([chunk], self._layers(attributes)) for chunk in self.parts)
        elif self._laz:
            pieces = self._laz.in_turn(self._layers(attributes), size)
        else:
            pieces = (self._read(first, min(size, self.count - first)) for first in range(0, self.count, size))
        return (self._of_records(records) for records in pieces)

    def _layers(self, attributes: Collection[str] | None) -> set[str] | None:
        return None if attributes is None else {self.fields[name].layer for name in attributes if name in self.fields}

    def _chunk(self, number: int, load: Callable[[], np.ndarray]) -> LasChunk:
        records = load()
        chunk = self._of_records(records)
        self.voids[number] = len(records) - len(chunk)
        return chunk

    def _of_records(self, records: np.ndarray) -> LasChunk:
        header, fields = self._as_stored
        if in_reach_of_sentinels(np.array(header.stated_heights)).any():
            records = records[~void_heights(fields["z"].read(records).round(6))]
        if self._move:
            xyz = np.empty((len(records), 3))
            LasChunk(header, fields, records).coordinates(np.ones(len(records), bool), xyz)
            try:
                xyz = self._moved_points(self._move, xyz)
            except DemsmithError:  # a record at (0, 0) has no position, and is seldom within the target's reach
                placed = (np.abs(xyz[:, :2]) > np.abs(header.scale[:2])).any(axis=1)
                records, xyz = records[placed], self._moved_points(self._move, xyz[placed])
            for axis, values in zip("xyz", xyz.T):
                self.fields[axis].write(records, values)
        return LasChunk(self.header, self.fields, records)

    def _moved_points(self, move: Reprojection, xyz: np.ndarray) -> np.ndarray:
        moved = move(xyz)
        if np.abs(moved - self.header.offset).max(initial=0) >= 2**31 * self.header.scale[0]:
            raise DemsmithError(
                f"Points of {self.path} lie more than two million map units from the start of the input in "
                f"{self.crs.name}. Check its CRS, remove stray points, or work on fewer files at a time."
            )
        return moved

    def _record_loaders(self, attributes: Collection[str] | None) -> Iterator[Callable[[], np.ndarray]]:
        laz = self._laz
        if laz is None:
            for first in range(0, self.count, CHUNK_POINTS):
                yield partial(self._read, first, min(CHUNK_POINTS, self.count - first))
            return
        laz.find_uncounted()
        if laz.count != self.count:
            self.count = laz.count
            self._note_count()
        layers = self._layers(attributes)
        if laz.table is None or not self.is_divisible:
            for records in laz.in_turn(layers, CHUNK_POINTS):
                yield records.view
        else:
            for batch in _batches(laz.table):
                yield partial(laz.decompress, batch, layers)


def _moved(nodes: dict[int, Box], move: Reprojection) -> dict[int, Box]:
    """Boxes around the moved ones, whose sides may bend. None at all, if some corner cannot be moved."""
    corners = np.array(list(nodes.values()))[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2)
    try:
        moved = move(np.column_stack([corners, np.full(len(corners), move.place[2])]))[:, :2].reshape(-1, 4, 2)
    except DemsmithError:
        return {}
    boxes = map(Box._make, np.hstack([moved.min(axis=1), moved.max(axis=1)]).tolist())
    return {start: box.grown(0.02 * max(box.width, box.height)) for start, box in zip(nodes, boxes)}


def _batches(chunks: list[LazChunk]) -> Iterator[list[LazChunk]]:
    """Runs of chunks for lazrs's threads to share: sixteen of the usual size."""
    batch: list[LazChunk] = []
    points = 0
    for chunk in chunks:
        batch.append(chunk)
        points += chunk.points
        if points >= 2 * CHUNK_POINTS:
            yield batch
            batch, points = [], 0
    if points:
        yield batch
