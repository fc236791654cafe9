"""The file around the tiles: header, description and index. The index stays on disk, so memory does not grow."""

from __future__ import annotations

import contextlib
import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ...geometry.grid import Tile, split
from ...runtime.errors import DemsmithError
from .description import MAX_BYTES, Description
from .wire import Damaged, require

MAGIC = b"\x89DEMZ\r\n\x1a"
VERSION = 1
TILE_SIDE, MAX_TILE_SIDE = 512, 1024
# Magic, version, features that a reader must know, tile side, columns, rows, description length, file length.
_HEADER = struct.Struct("<8sHHHIIIQ")
_CHECKSUM = struct.Struct("<I")
# Offset, length, checksum.
_ENTRY = struct.Struct("<QII")


class Slot(NamedTuple):
    """A tile of one layer, and its place in the index."""

    number: int
    layer: int
    tile: Tile


class Layout(NamedTuple):
    cols: int
    rows: int
    side: int
    layers: int

    @property
    def whole(self) -> Tile:
        return Tile(0, 0, self.cols, self.rows)

    def _cover(self, window: Tile) -> Tile:
        """The tiles that a window touches, counted in tiles."""
        col, row = window.col // self.side, window.row // self.side
        end_col, end_row = -(-(window.col + window.cols) // self.side), -(-(window.row + window.rows) // self.side)
        return Tile(col, row, end_col - col, end_row - row)

    def slot_count(self, window: Tile) -> int:
        cover = self._cover(window)
        return cover.cols * cover.rows * self.layers

    def slots(self, window: Tile) -> Iterator[Slot]:
        across, side = self._cover(self.whole).cols, self.side
        for col, row, _, _ in split(self._cover(window), 1):
            tile = Tile(col * side, row * side, side, side).clipped(self.whole)
            for layer in range(self.layers):
                yield Slot((row * across + col) * self.layers + layer, layer, tile)


def _tile_checksum(number: int, data: bytes) -> int:
    """With its number, so that a sound tile in the wrong place does not pass."""
    return zlib.crc32(data, zlib.crc32(number.to_bytes(8, "little")))


class ArchiveWriter:
    """Takes every tile once. The header goes in last, so a file cut short is never a valid one."""

    def __init__(self, file: BinaryIO, layout: Layout, description: Description) -> None:
        self._file, self._layout, self._packed = file, layout, description.packed()
        self._index = _HEADER.size + _CHECKSUM.size + len(self._packed)
        self.size = self._index + _ENTRY.size * layout.slot_count(layout.whole)

    def add(self, slot: Slot, data: bytes) -> None:
        self._file.seek(self._index + _ENTRY.size * slot.number)
        self._file.write(_ENTRY.pack(self.size, len(data), _tile_checksum(slot.number, data)))
        self._file.seek(self.size)
        self._file.write(data)
        self.size += len(data)

    def finish(self) -> None:
        cols, rows, side, _ = self._layout
        header = _HEADER.pack(MAGIC, VERSION, 0, side, cols, rows, len(self._packed), self.size)
        self._file.seek(0)
        self._file.write(header + _CHECKSUM.pack(zlib.crc32(header + self._packed)) + self._packed)


class Archive:
    """An open .demz file whose header has been checked. `name` is how messages refer to it."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._name, self._size = file, name, os.fstat(file.fileno()).st_size
        header = file.read(_HEADER.size)
        if not header or not MAGIC.startswith(header[: len(MAGIC)]):
            raise DemsmithError(f"{name} is not a .demz file. Give a file that DEMsmith's compress has written.")
        with self.damage_reported():
            require(self._size >= _HEADER.size + _CHECKSUM.size, "it is cut short within its header")
            _, version, features, side, cols, rows, length, size = _HEADER.unpack(header)
            if version > VERSION:
                raise self._too_new(f"is in version {version} of the .demz format, and this reads version {VERSION}")
            require(length <= min(MAX_BYTES, self._size), "it is cut short, or its header is altered")
            (checksum,), packed = _CHECKSUM.unpack(file.read(_CHECKSUM.size)), file.read(length)
            require(len(packed) == length, "it is cut short within its header")
            require(zlib.crc32(header + packed) == checksum, "its header does not match its checksum")
            if features:
                raise self._too_new("uses features of the .demz format that came after this release")
            require(self._size >= size, f"it is cut short, at {self._size:,} of {size:,} bytes")
            require(self._size == size, f"it has {self._size - size:,} bytes after its end")
            require(version and 0 < side <= MAX_TILE_SIDE, "its header is invalid")
            require(0 < cols < 1 << 31 and 0 < rows < 1 << 31, "its size in cells is invalid")
            self.description = Description.unpacked(packed)
            self.layout = Layout(cols, rows, side, len(self.description.layers))
            self._index = file.tell()
            self._tiles = self._index + _ENTRY.size * self.layout.slot_count(self.layout.whole)
            require(self._tiles < size, "it is too short for its index")

    def _too_new(self, fact: str) -> DemsmithError:
        return DemsmithError(f"{self._name} {fact}. Update DEMsmith to a newer release; if that fails, it is damaged.")

    @contextlib.contextmanager
    def damage_reported(self, slot: Slot | None = None) -> Iterator[None]:
        try:
            yield
        except Damaged as fault:
            place = f" in the tile at column {slot.tile.col}, row {slot.tile.row}" if slot else ""
            rescue = " EXTENT can still give the other tiles." if slot and self.layout.whole != slot.tile else ""
            raise DemsmithError(
                f"{self._name} is damaged{place}: {fault}. Copy or download it again, or restore a backup.{rescue}"
            ) from None

    def read(self, slot: Slot) -> bytes:
        with self.damage_reported(slot):
            self._file.seek(self._index + _ENTRY.size * slot.number)
            entry = self._file.read(_ENTRY.size)
            require(len(entry) == _ENTRY.size, "its index is cut short")
            offset, length, checksum = _ENTRY.unpack(entry)
            longest = 16 * slot.tile.cols * slot.tile.rows + 4096
            require(self._tiles <= offset <= self._size - length and length <= longest, "its index entry is invalid")
            self._file.seek(offset)
            data = self._file.read(length)
            require(_tile_checksum(slot.number, data) == checksum, "it does not match its checksum")
        return data
