"""Short keys that change whenever something changes that a result depends on."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import zlib
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path

from ..io.json_records import to_json
from ..jobs.base import Job
from ..jobs.description import INPUT_PATHS, OUTPUT_PATHS
from ..jobs.vector_files import file_and_layer
from ..runtime import environment
from ..runtime.referenced_files import referenced_files

_BLOCK_BYTES, _END_BYTES = 1 << 22, 1 << 16
# A layer up to this size is known by its contents, so that saving it unchanged, or copying it, changes nothing.
_LARGEST_READ_WHOLE = 200_000_000
_PARTS_OF_A_LAYER = (".dbf", ".prj", ".gpkg-wal")
_NO_PART_IN_RESULTS = {
    *OUTPUT_PATHS, "input", "threads", "memory_mb", "tile_size", "tile_width", "scheduler", "as_cog", "stand_ins",
    "layer_parameters",
}  # fmt: skip


def key_of(*facts: object) -> str:
    """Of records, arrays, numbers and text."""
    text = json.dumps([_program(), to_json(list(facts))], default=_in_words)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _in_words(value: object) -> object:
    """Any other object would be told by its place in memory, and never match."""
    if isinstance(value, (set, frozenset)):
        return sorted(value)
    if isinstance(value, type):
        return value.__name__
    raise TypeError(f"a {type(value).__name__} has no key")


@functools.cache
def _program() -> int:
    """Tiles of two versions of DEMsmith might not meet."""
    root, total = environment.ROOT, 0
    files = [*(root / "engine").rglob("*.py"), *(root / "kernels").rglob("*.py"), *(root / "resources").glob("*.npz")]
    for path in sorted(files):
        total = zlib.crc32(path.read_bytes(), total)
    return total


def contents_of(path: str | Path) -> list[int]:
    """The size and a checksum."""
    size = total = 0
    with open(path, "rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            size, total = size + len(block), zlib.crc32(block, total)
    return [size, total]


def state_of(path: str) -> list[int]:
    """Of a file that is too large to be read for the purpose: its size, its times and its two ends."""
    with open(path, "rb") as stream:
        facts, total = os.fstat(stream.fileno()), zlib.crc32(stream.read(_END_BYTES))
        stream.seek(max(facts.st_size - _END_BYTES, 0))
        return [facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns, zlib.crc32(stream.read(), total)]


def settings_of(job: Job, but: Collection[str] = ()) -> dict[str, object]:
    """Those that bear on the results, with the state of each layer in place of its path."""
    names = (field.name for field in fields(job) if field.name not in {*_NO_PART_IN_RESULTS, *but})
    settings = {name: getattr(job, name) for name in names}
    return {name: _layer(value) if value and name in INPUT_PATHS else value for name, value in settings.items()}


def _layer(source: str) -> object:
    path, layer = file_and_layer(source)
    files = referenced_files([path])
    if not files:  # on a server, where it may have changed
        return os.urandom(8).hex()
    files += filter(os.path.isfile, (os.path.splitext(path)[0] + ending for ending in _PARTS_OF_A_LAYER))
    states = [contents_of(file) if os.path.getsize(file) <= _LARGEST_READ_WHOLE else state_of(file) for file in files]
    return states, layer if os.path.isfile(path) else source
