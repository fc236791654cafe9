"""The folder of a tiled job. It makes only the tiles that are missing or out of date, and touches no other file."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..jobs.input_files import WORK_FOLDER
from ..jobs.tiled_output import TiledOutput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from ..runtime.progress import Countdown
from ..runtime.publishing import SIDECAR_ENDINGS
from ..runtime.staging import Staging
from .ledger import TileEntry, TileLedger, facts_of, is_unchanged, read_record, write_record
from .lock import locked
from .notebook import Notebook

_HIDDEN_FOLDER = re.compile(r"\.demsmith-[0-9a-f]{12}\.partial")


class PlannedTile(NamedTuple):
    """`recipe` is the key of all that it depends on. `files` are its paths in the folder, and `part` is its task."""

    name: str
    recipe: str
    files: tuple[str, ...]
    part: Any


class WrittenTile(NamedTuple):
    """For each of its files, the working copy and the `facts_of` that. A tile that proved empty has none."""

    copies: list[tuple[str, list[int]]]
    summary: Any

    @classmethod
    def of(cls, paths: Iterable[str], summary: object) -> WrittenTile:
        copies = []
        for path in paths:
            with open(path, "r+b") as stream:
                os.fsync(stream.fileno())  # or a power cut could leave a hollow file under the final name
            copies.append((path, facts_of(path)))
        return cls(copies, summary)


class FinishedTile(NamedTuple):
    plan: PlannedTile
    has_files: bool
    summary: Any


@dataclass
class TileFolder:
    """`indexes` are the outputs that list the tiles."""

    job: TiledOutput
    path: Path
    staging: Staging
    notebook: Notebook
    indexes: list[str]

    @classmethod
    def claim(cls, job: TiledOutput, staging: Staging) -> TileFolder | None:
        """Call this before any output is claimed, since those may lie within the folder. None without TILE_FOLDER."""
        if not job.tile_folder:
            return None
        path = Path(os.path.realpath(job.tile_folder))
        work = path / WORK_FOLDER
        try:
            (work / "tiles").mkdir(parents=True, exist_ok=True)
            is_locked = staging.until_the_end.enter_context(locked(work / "lock", job.tile_folder))
        except OSError as error:
            raise DemsmithError(
                f"TILE_FOLDER {job.tile_folder} cannot be used: {error.strerror}. Choose one that you may write to."
            ) from error
        if not is_locked:
            staging.warn(f"TILE_FOLDER {job.tile_folder} cannot be locked. Start no other run on it until this ends.")
        folder = cls(job, path, staging, Notebook(work / "notes"), [])
        folder._take_over(is_locked)
        staging.keep_scratch_in(work)
        return folder

    @property
    def _ledger(self) -> TileLedger:
        return TileLedger(self.path / WORK_FOLDER / "tiles")

    def _take_over(self, is_alone: bool) -> None:
        """Refuse the folder of another tool, and clear away what a killed run has left."""
        work = self.path / WORK_FOLDER
        last = read_record(work / "run.json")
        if last.get("tool", self.job.NAME) != self.job.NAME and any(self.path.glob("[!.]*.[tl][ia][fsz]")):
            raise DemsmithError(
                f"TILE_FOLDER {self.job.tile_folder} holds the tiles of {last['tool']}. Give {self.job.NAME} a folder "
                "of its own."
            )
        beside_output = Path(os.path.realpath(self.job.output)).parent
        left = [*work.iterdir(), *(beside_output / Path(str(name)).name for name in last.get("hidden", ()))]
        for folder in left if is_alone else ():
            if _HIDDEN_FOLDER.fullmatch(folder.name):
                shutil.rmtree(folder, ignore_errors=True)

    def index_path(self, destination: str, parameter: str) -> str:
        """As `Staging.path_for`, for an output that lists tiles."""
        path, hidden = self.staging.path_for(destination, parameter), self.staging.hidden_folders
        self.indexes.append(os.path.realpath(destination))
        record = {"tool": self.job.NAME, "hidden": [folder.name for folder in hidden]}
        write_record(self.path / WORK_FOLDER / "run.json", record)
        return path

    def link(self, file: str, index: str) -> str:
        """The path of a tile's file from the folder of an output that lists it."""
        try:
            return Path(os.path.relpath(self.path / file, Path(os.path.realpath(index)).parent)).as_posix()
        except ValueError:  # on another drive
            return (self.path / file).as_posix()

    def require_free(self, name: str, files: Iterable[str]) -> None:
        """Refuse to replace a file that is no tile of DEMsmith's, or has been edited since."""
        entry = self._ledger.entry(name)
        for file in files:
            path = self.path / file
            if not os.path.lexists(path):
                continue
            if path.is_file() and self.staging.reads(path):
                problem = "is an input, and inputs are never overwritten. Choose another folder."
            elif self._is_ours(entry, file):
                continue
            elif file in entry.files:
                problem = "has been changed since DEMsmith wrote it. Move or delete it, and it is made again."
            else:
                problem = "was not written there by DEMsmith. Move or delete it, or choose another folder."
            raise DemsmithError(f"TILE_FOLDER {self.job.tile_folder} cannot take the tile {file}: that file {problem}")

    def _is_ours(self, entry: TileEntry, file: str) -> bool:
        return any(is_unchanged(self.path / file, each.get(file)) for each in (entry.files, entry.earlier))

    def make(
        self, plans: Sequence[PlannedTile], write: Callable[[list[PlannedTile], Stage], Iterator[WrittenTile | None]],
        classes: Iterable[type], stage: Stage,
    ) -> list[FinishedTile]:  # fmt: skip
        """`write` yields the tiles that it is given in turn, or None for one that it cannot make.

        `classes` are those that their summaries are made of.
        """
        finished = {plan.name: found for plan in plans if (found := self._finished(plan, classes))}
        missing = [plan for plan in plans if plan.name not in finished]
        for plan in missing:
            self.require_free(plan.name, plan.files)
        if finished:
            stage.info(f"{len(finished):,} of {len(plans):,} tiles are finished already, and stay as they are.")
        countdown = Countdown("Tiles", len(finished), len(plans), stage, always=True)
        for written, plan in zip(write(missing, stage), missing):
            if written:
                self._publish(plan, written)
                finished[plan.name] = FinishedTile(plan, bool(written.copies), written.summary)
            countdown.count()
        return [finished[plan.name] for plan in plans if plan.name in finished]

    def _finished(self, plan: PlannedTile, classes: Iterable[type]) -> FinishedTile | None:
        entry = self._ledger.entry(plan.name)
        if entry.recipe != plan.recipe or not all(is_unchanged(self.path / f, entry.files[f]) for f in entry.files):
            return None
        summary = self.notebook.read(plan.recipe, classes)
        return None if summary is None else FinishedTile(plan, bool(entry.files), summary)

    def _publish(self, plan: PlannedTile, written: WrittenTile) -> None:
        """A file that comes out as it was keeps its date."""
        self.require_free(plan.name, plan.files)
        old = self._ledger.entry(plan.name)
        earlier = {
            file: facts
            for each in (old.earlier, old.files)
            for file, facts in each.items()
            if is_unchanged(self.path / file, facts)
        }
        new, moves = TileEntry(plan.recipe, os.path.basename(self.job.output), {}, earlier), []
        for file, (copy, facts) in zip(plan.files, written.copies):
            if file in earlier and earlier[file][:2] == facts[:2]:
                new.files[file] = earlier.pop(file)
                os.remove(copy)
            else:
                new.files[file] = facts
                moves.append((copy, self.path / file))
        if any(target.exists() for _, target in moves):
            self._withdraw_indexes()
        self.notebook.write(plan.recipe, written.summary)
        self._ledger.enter(plan.name, new)
        for copy, target in moves:
            target.parent.mkdir(exist_ok=True)
            _remove_sidecars(target)
            if os.path.exists(f"{copy}.aux.xml"):
                os.replace(f"{copy}.aux.xml", f"{target}.aux.xml")
            os.replace(copy, target)

    def _withdraw_indexes(self) -> None:
        """Until the run ends, those of an earlier one would show a mixture of old tiles and new."""
        while self.indexes:
            Path(self.indexes.pop()).unlink(missing_ok=True)

    def finish(self, tiles: Sequence[FinishedTile], stage: Stage) -> None:
        """Remove the tiles that OUTPUT listed before and lists no longer, and the notes that are of no more use."""
        current, others = {tile.plan.name for tile in tiles}, 0
        for name in self._ledger.names():
            entry = self._ledger.entry(name)
            if name not in current and entry.index != os.path.basename(self.job.output):
                others += any((self.path / file).exists() for file in entry.files)
                continue
            for file in {*entry.earlier, *entry.files} - (set(entry.files) if name in current else set()):
                path = self.path / file
                if self.path in path.resolve().parents and self._is_ours(entry, file) and not self.staging.reads(path):
                    _remove_sidecars(path)
                    path.unlink()
            if name not in current:
                self._ledger.remove(name)
        if others:
            stage.warn(
                f"TILE_FOLDER {self.job.tile_folder} also holds {others:,} tiles of a run with another OUTPUT. "
                "They are no part of this result, and are left as they are."
            )
        self.staging.until_the_end.push(lambda failure, *_: None if failure else self.notebook.tidy())


def _remove_sidecars(tile: Path) -> None:
    """The statistics and pyramids of an earlier tile would misdescribe the new one."""
    for ending in SIDECAR_ENDINGS if tile.exists() else ():
        with contextlib.suppress(FileNotFoundError):
            os.remove(f"{tile}{ending}")
