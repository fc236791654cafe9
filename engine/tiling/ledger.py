"""Which files of a folder are DEMsmith's tiles, and what each was made from.

There is a small JSON file for each tile. It is written before the tile gets its name, and lists the files that the tile
replaces too, so a run may be killed between the two.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..runtime.errors import DemsmithError
from .fingerprints import contents_of

FORMAT, VERSION = "DEMsmith tiles", 1


@dataclass
class TileEntry:
    """
    recipe: the key of all that the tile depends on.
    index: the name of the .vrt or .vpc file that lists it.
    files: for each path within the folder, the size, the checksum and the time of change.
    earlier: the same, for files that earlier runs wrote under this tile's name and that may still be there.
    """

    recipe: str = ""
    index: str = ""
    files: dict[str, list[int]] = field(default_factory=dict)
    earlier: dict[str, list[int]] = field(default_factory=dict)


def facts_of(path: str | Path) -> list[int]:
    return [*contents_of(path), os.stat(path).st_mtime_ns]


def is_unchanged(path: Path, facts: list[int] | None) -> bool:
    """A copy has another time, and is read to make sure."""
    if facts is None or not path.is_file() or path.stat().st_size != facts[0]:
        return False
    return path.stat().st_mtime_ns == facts[2] or contents_of(path) == facts[:2]


def read_record(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads(path.read_bytes())
        if record.pop("format") == FORMAT:
            if record.pop("version") > VERSION:
                raise DemsmithError(f"{path} was written by a newer DEMsmith. Upgrade, or choose another TILE_FOLDER.")
            return dict(record)
    return {}


def write_record(path: Path, record: dict[str, Any]) -> None:
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_text(json.dumps({"format": FORMAT, "version": VERSION, **record}), encoding="utf-8")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path.parent)) from error
    os.replace(partial, path)


@dataclass(frozen=True)
class TileLedger:
    folder: Path

    def entry(self, name: str) -> TileEntry:
        with contextlib.suppress(TypeError):
            return TileEntry(**read_record(self.folder / f"{name}.json"))
        return TileEntry()

    def enter(self, name: str, entry: TileEntry) -> None:
        write_record(self.folder / f"{name}.json", asdict(entry))

    def remove(self, name: str) -> None:
        (self.folder / f"{name}.json").unlink()

    def names(self) -> Iterator[str]:
        return (path.stem for path in sorted(self.folder.glob("*.json")))
