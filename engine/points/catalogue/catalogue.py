"""The input files of a tiled job: the state of each, where its points lie, and which of them are damaged."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ....kernels.search.buckets import Box
from ...geometry.boxes import box_table, meeting
from ...io.las.header import read_header
from ...io.las.source import LasSource
from ...io.source import Source
from ...jobs.addresses import is_address
from ...jobs.input_files import split_options
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.referenced_files import referenced_files
from ...tiling.fingerprints import contents_of, key_of, state_of
from ...tiling.folder import TileFolder
from ...tiling.notebook import Notebook
from ..store import LARGE
from .batches import BatchKeeper
from .cache import BatchCache

_MOST_NAMED = 20
# A survey of so many points may have too few selected ones to be judged by samples.
_SMALL = 3 * LARGE


class Damage(NamedTuple):
    """What is wrong with a file, and where its header says that it lies."""

    message: str
    bounds: Box | None


@dataclass
class Catalogue:
    """`bounds` are those of all the points in each file, once it has been read. A damaged file counts as empty."""

    keeper: BatchKeeper
    states: dict[str, str] = field(default_factory=dict)
    bounds: dict[str, Box] = field(default_factory=dict)
    resolutions: dict[str, tuple[float, ...]] = field(default_factory=dict)
    damaged: dict[str, Damage] = field(default_factory=dict)

    @classmethod
    def in_folder(cls, folder: TileFolder) -> Catalogue:
        return cls(BatchKeeper(folder.notebook, BatchCache(0, 0)))

    def make_room_for(self, points: int, memory: Memory, threads: int) -> None:
        self.keeper = BatchKeeper(self.notebook, BatchCache.for_points(points, memory, threads), points <= _SMALL)

    @property
    def notebook(self) -> Notebook:
        return self.keeper.notebook

    def enter(self, source: Source, how_read: object, is_a_copy: bool) -> None:
        """A working copy is new in every run, so only its contents tell."""
        path, state = split_options(source.path)[0], list[object]()
        if isinstance(source, LasSource):
            state += [source.header.raw.hex(), source.header.scale, source.header.offset, source.parts]
            self.resolutions[source.path] = (*source.header.scale, *source.header.offset)
        if not is_address(path):
            state += [contents_of(file) if is_a_copy else state_of(file) for file in referenced_files([path])]
        self.states[source.path] = key_of(os.path.basename(source.path) * (not is_a_copy), state, source.crs, how_read)

    def identity(self, source: Source) -> str:
        """It changes whenever the points may have, or their classes."""
        return self.states[source.path] + getattr(source, "provenance", "")

    def identities(self, files: Iterable[Source]) -> list[str]:
        """Of those that are sound."""
        return [self.identity(source) for source in files if source.path not in self.damaged]

    def index_of(self, files: Iterable[Source]) -> Callable[[Box], list[str]]:
        """What gives the identities of the files whose points lie in a box, of those that have been read."""
        read = [source for source in files if source.path in self.bounds and source.path not in self.damaged]
        names, boxes = self.identities(read), box_table(self.bounds[source.path] for source in read)
        return lambda box: [names[number] for number in meeting(boxes, box)]

    def add_damage(self, path: str, message: str, stage: Stage) -> None:
        stage.warn(f"{message} The tiles that do not need this file are made all the same.")
        bounds = None
        with contextlib.suppress(DemsmithError, OSError):
            bounds = Box(*read_header(path).stated_bounds)
        self.damaged[path] = Damage(message, bounds)

    def is_near_damage(self, box: Box) -> bool:
        return any(damage.bounds.meets(box) for damage in self.damaged.values() if damage.bounds)

    def require_sound(self, finished: int = 0) -> None:
        """Call it when the tiles that could be made are `finished`."""
        if not self.damaged:
            return
        messages = [damage.message for damage in self.damaged.values()]
        more = f"\n{len(messages) - _MOST_NAMED:,} more files are damaged." if len(messages) > _MOST_NAMED else ""
        files, are = ("file", "it is") if len(messages) == 1 else ("files", "they are")
        raise DemsmithError(
            "\n".join(messages[:_MOST_NAMED]) + f"{more}\nTiles that are finished without the {files}: {finished:,}. "
            f"The list of tiles is not written. Once {are} replaced or taken out of INPUT, run again with the same "
            "TILE_FOLDER, and the work goes on from here."
        )
