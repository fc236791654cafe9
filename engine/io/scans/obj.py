"""The vertices of a Wavefront OBJ mesh as a source of points."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .lines import LineReader, rows_of
from .source import ScanSource

# Not `vt` or `vn`, which are places in a texture and normals. A backslash continues a line.
_VERTEX = re.compile(rb"\n[ \t]*v[ \t]([^\n#]*)")
# After x, y and z may come a weight, or a colour.
_MOST_FIELDS = 8


class ObjSource(ScanSource):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        # Vertices may come anywhere among the faces, and only a whole pass tells whether there are any.
        self.count = sum(len(_VERTEX.findall(block)) for block in self._blocks())
        self.note_if_on_edge()

    def _blocks(self) -> Iterator[bytes]:
        """Of whole statements, each after a line feed."""
        unfinished = b"\n"
        with open(self.path, "rb") as stream:
            for lines in LineReader(self, stream).rest():
                block = unfinished + lines.removeprefix(codecs.BOM_UTF8).replace(b"\\\n", b" ")
                end = block.rfind(b"\n")
                yield block[:end]
                unfinished = block[end:]
        yield unfinished

    def tables(self) -> Iterator[Callable[[], np.ndarray]]:
        for block in self._blocks():
            if vertices := _VERTEX.findall(block):
                yield partial(rows_of, self, b"\n".join(vertices) + b"\n", range(3), 3, _MOST_FIELDS)
