"""The vertices of a PLY file, in text or binary, as a source of points."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from ...runtime.errors import DemsmithError
from ..attributes import column_name
from ..source import CHUNK_POINTS
from .lines import LineReader, rows_of
from .source import ScanSource

_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4",
    "double": "f8", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4",
    "int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8",
}  # fmt: skip
_LONGEST_HEADER = 1 << 20
# Single precision is coarser than a centimetre beyond this.
_COARSE_BEYOND = 2.0**17


class _Property(NamedTuple):
    """A list has a `length_type`."""

    name: str
    type: np.dtype
    length_type: np.dtype | None = None


def _property_of(words: list[str], byte_order: str) -> _Property:
    def number_type(name: str) -> np.dtype:
        return np.dtype(byte_order + _TYPES[name])

    if words[0] == "list":
        return _Property(words[3], number_type(words[2]), number_type(words[1]))
    return _Property(" ".join(words[1:]), number_type(words[0]))


class _Element(NamedTuple):
    name: str
    records: int
    properties: list[_Property]

    @property
    def has_lists(self) -> bool:
        return any(each.length_type is not None for each in self.properties)

    @property
    def record_type(self) -> np.dtype:
        """Without the lists. Its fields are numbered, as names may repeat."""
        fields = [(str(n), each.type) for n, each in enumerate(self.properties) if each.length_type is None]
        return np.dtype(fields)


class PlySource(ScanSource):
    """The numbers of a vertex other than x, y and z are its attributes."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        with open(path, "rb") as stream:
            self._format, elements, self._start = self._read_header(stream.read(_LONGEST_HEADER))
            names = [element.name for element in elements]
            if "vertex" not in names:
                raise DemsmithError(f"{path} is a PLY file without vertices. Export it again with its points.")
            *self._earlier, self._vertex = elements[: names.index("vertex") + 1]
            self._fields = self._find_fields()
            self.count, self.attributes = self._vertex.records, tuple(self._fields)
            if self._format != "ascii":
                self._start = self._find_binary_vertices(stream)
                self._note_coarse_numbers()
        self.note_if_on_edge()

    def _read_header(self, start: bytes) -> tuple[str, list[_Element], int]:
        """The format, the elements, and the place of the first of those."""
        # Binary data may begin with a line feed, which must not be taken for half of a line end.
        line_end = rb"\r?\n" if b"\n" in start[:8] else rb"\r"
        end = re.search(rb"[\r\n]end_header[ \t]*" + line_end, start)
        if end is None:
            raise self.damaged("its header has no end")
        form, elements = "", list[_Element]()
        for line in start[: end.start()].splitlines()[1:]:
            keyword, *words = line.decode("latin-1").split() or ["comment"]
            try:
                if keyword == "format":
                    form = words[0]
                elif keyword == "element" and form in _BYTE_ORDERS and words[1].isdecimal():
                    elements.append(_Element(words[0].lower(), int(words[1]), []))
                elif keyword == "property":
                    elements[-1].properties.append(_property_of(words, _BYTE_ORDERS[form]))
                elif keyword.lower() not in ("comment", "obj_info", "created"):
                    raise KeyError(keyword)
            except LookupError:
                raise self.damaged(f"its header has the line {line[:80].decode('latin-1')!r}") from None
        return form, elements, end.end()

    def _find_fields(self) -> dict[str, int]:
        """The place of each attribute among a vertex's properties."""
        fields: dict[str, int] = {}
        for place, each in enumerate(self._vertex.properties):
            if each.length_type is not None and self._format == "ascii":
                break  # what follows has no fixed place on the line
            if each.length_type is None and each.name:
                fields.setdefault(column_name(each.name.removeprefix("scalar_")), place)  # CloudCompare's prefix
        if not set("xyz") <= set(fields):
            raise DemsmithError(f"The vertices of {self.path} have no x, y and z. Export it again with its points.")
        return {**{axis: fields[axis] for axis in "xyz"}, **fields}

    def _find_binary_vertices(self, stream: BinaryIO) -> int:
        if self._vertex.has_lists:
            raise DemsmithError(
                f"The vertices of {self.path} hold lists, which are read only from PLY in text. Save it as that, or "
                "as LAZ, for instance with CloudCompare."
            )
        size, place = os.path.getsize(self.path), self._start
        for element in self._earlier:
            if element.has_lists:
                place = self._end_of_lists(stream, element, place, size)
            else:
                place += element.records * element.record_type.itemsize
        present = max(size - place, 0) // self._vertex.record_type.itemsize
        if present < self.count:
            raise self.damaged(f"it ends after {present:,} of {self.count:,} vertices")
        return place

    def _end_of_lists(self, stream: BinaryIO, element: _Element, place: int, size: int) -> int:
        """For the rare file that has its faces first."""
        for _ in range(element.records):
            for each in element.properties:
                length = 1
                if each.length_type is not None:
                    if place + each.length_type.itemsize > size or each.length_type.kind == "f":
                        raise self.damaged("it ends before its vertices")
                    stream.seek(place)
                    length = abs(int(np.frombuffer(stream.read(each.length_type.itemsize), each.length_type)[0]))
                    place += each.length_type.itemsize
                place += length * each.type.itemsize
        return place

    def _note_coarse_numbers(self) -> None:
        if self.count and self._vertex.properties[self._fields["x"]].type.str.endswith("f4"):
            sizes = np.abs(self._binary_rows(0, min(self.count, 1000))[:, :2])
            largest = sizes[np.isfinite(sizes)].max(initial=0)
            if largest > _COARSE_BEYOND:
                self.notes.append(
                    f"{self.path} holds map coordinates in single precision, which rounds them to steps of "
                    f"{np.spacing(np.float32(largest)):.2g}. Export it again in double precision, or as LAZ."
                )

    def tables(self) -> Iterator[Callable[[], np.ndarray]]:
        if self._format != "ascii":
            for first in range(0, self.count, CHUNK_POINTS):
                yield partial(self._binary_rows, first, min(CHUNK_POINTS, self.count - first))
            return
        fewest = len(self._vertex.properties)
        most = 1 << 20 if self._vertex.has_lists else fewest
        with open(self.path, "rb") as stream:
            stream.seek(self._start)
            reader = LineReader(self, stream)
            for _ in reader.take(sum(each.records for each in self._earlier if each.properties), "earlier lines"):
                pass
            for lines in reader.take(self.count, "vertices"):
                yield partial(rows_of, self, lines, list(self._fields.values()), fewest, most)

    def _binary_rows(self, first: int, count: int) -> np.ndarray:
        record_type = self._vertex.record_type
        records = np.fromfile(self.path, record_type, count, offset=self._start + first * record_type.itemsize)
        if len(records) < count:
            raise self.damaged("it became shorter while it was being read")
        rows = np.empty((count, len(self._fields)))
        with np.errstate(invalid="ignore"):
            for column, place in enumerate(self._fields.values()):
                rows[:, column] = records[str(place)]
        return rows
