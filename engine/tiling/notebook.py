"""What the steps of a tiled job have found out, on disk, so that no later run need find it again.

An entry is named by a key of all that it depends on, so nothing stale is ever found. It has one record, and any number
of arrays whose names start with its key. The record is written last, and so vouches for them.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..io.checked_files import CheckedFiles
from ..io.json_records import from_json, to_json
from ..runtime.errors import DemsmithError
from ..runtime.feedback import MessageRecorder, Stage
from ..runtime.progress import Countdown, each_result, undivided
from ..runtime.threads import Result, Task


class Notebook:
    """Threads and a cluster's workers may share it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._used, self._discarded = folder, set[str](), set[str]()

    def __reduce__(self) -> tuple[Any, ...]:
        return Notebook, (self._folder,)

    def files(self, name: str) -> CheckedFiles:
        """They are spread over subfolders, since a county has a million."""
        self._used.add(name.partition("-")[0])
        (self._folder / name[:2]).mkdir(parents=True, exist_ok=True)
        return CheckedFiles(str(self._folder / name[:2] / name))

    def _write(self, name: str, kind: str, data: bytes) -> None:
        self.files(name).write_or_fail(kind, np.frombuffer(zlib.compress(data, 1), np.uint8))

    def _read(self, name: str, kind: str) -> bytes | None:
        found = self.files(name).read(kind)
        return zlib.decompress(found[0].data) if found else None

    def write_array(self, name: str, values: np.ndarray) -> None:
        """Like bytes of like columns go together, which compresses far better."""
        rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1] if values.ndim == 2 else 1)
        planes = rows if values.itemsize == 1 else rows.view(np.uint8).T
        self._write(name, "array", json.dumps([values.dtype.str, values.shape]).encode() + b"\n" + planes.tobytes())

    def has_array(self, name: str) -> bool:
        return os.path.isfile(f"{self.files(name).stem}-array")

    def array(self, name: str) -> np.ndarray:
        found = self._read(name, "array")
        if found is None:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise DemsmithError(
                f"A working file in {self._folder} was missing or damaged, so all of them are cleared. Run again."
            )
        head, _, data = found.partition(b"\n")
        dtype, shape = json.loads(head)
        planes, size = np.frombuffer(data, np.uint8), np.dtype(dtype).itemsize
        if size > 1:
            planes = planes.reshape(size * (shape[-1] if len(shape) == 2 else 1), -1).T
        return np.array(planes, order="C").reshape(-1).view(dtype).reshape(shape)

    def remove_array(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(f"{self.files(name).stem}-array")

    def write(self, key: str, record: object) -> None:
        self._write(key, "record", json.dumps(to_json(record)).encode())

    def read(self, key: str, classes: Iterable[type]) -> Any:
        """None if there is no such entry. `classes` are those that its record may be made of."""
        found = self._read(key, "record")
        return None if found is None else from_json(json.loads(found), classes)

    def each(
        self, tasks: Mapping[str, Task], work: Callable[[str, Task], Result], classes: Iterable[type], threads: int,
        stage: Stage, things: str | Countdown = "", is_kept: Callable[[Result], bool] = lambda record: True,
    ) -> list[Result]:  # fmt: skip
        """The record of each key. Those that are missing are made by `work(key, task)`, which may go to the cluster.

        The log counts them as `things`, if that takes long.
        """
        records = {key: self.read(key, classes) for key in tasks}
        missing = [(key, tasks[key]) for key, record in records.items() if record is None]

        def made(task: tuple[str, Task]) -> Result:
            record = work(*task)
            if is_kept(record):
                self.write(task[0], record)
            return record

        countdown = Countdown(things, 0, len(tasks), stage) if isinstance(things, str) else things
        countdown.skip(len(tasks) - len(missing))
        for record, (key, _) in zip(each_result(made, missing, threads, stage, travels=1), missing):
            records[key] = record
            if things:
                countdown.count()
        return list(records.values())

    def once(
        self, key: str, work: Callable[[Stage], Result], classes: Iterable[type], stage: Stage, *, here: bool = False
    ) -> Result:
        """For a step that concerns the whole survey. What it said is repeated in later runs.

        It is `undivided`, unless it stays `here` to share out its own work.
        """
        if found := self.read(key, classes):
            MessageRecorder(stage.feedback, found[1]).repeat_to(stage.feedback)
            result: Result = found[0]
            return result
        recorder = MessageRecorder(stage.feedback)
        recorded = replace(stage, feedback=recorder)
        result = work(recorded) if here else undivided(work, recorded)
        self.write(key, (result, recorder.lines))
        return result

    def discard(self, keys: Iterable[str]) -> None:
        """These entries go at the next `tidy`."""
        self._discarded.update(keys)

    def tidy(self) -> None:
        """Remove the entries that this run had no use for, and what a killed one left half written."""
        kept = self._used - self._discarded
        # Records go first, since they vouch for the arrays.
        for path in sorted(self._folder.glob("*/*"), key=lambda path: not path.name.endswith("-record")):
            if path.name.partition("-")[0] not in kept or "-partial-" in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
