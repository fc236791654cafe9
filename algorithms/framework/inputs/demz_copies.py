"""GeoTIFFs that stand for .demz files in QGIS, which cannot read those itself. Any may be deleted at any time."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....engine.jobs.base import Job
from ....engine.jobs.decompress import DecompressJob
from ....engine.runtime import environment
from ....engine.runtime.errors import DemsmithError
from ....engine.runtime.feedback import Feedback
from ..display.raster_overviews import add_pyramids

_FOLDER, _NOTE = "opened-demz", "original.txt"
_KEPT_SECONDS = 14 * 24 * 3600


def copy_of(path: str, launch: Callable[[Job, Feedback], dict[str, Any]], feedback: Feedback) -> str:
    """It is made once for each state of the file."""
    path = os.path.abspath(path)
    try:
        facts = os.stat(path)
        state = hashlib.sha256(repr((path, facts.st_size, facts.st_mtime_ns)).encode()).hexdigest()[:16]
        copy = environment.home() / _FOLDER / state / f"{Path(path).stem}.tif"
        copy.parent.mkdir(parents=True, exist_ok=True)
        (copy.parent / _NOTE).write_bytes(os.fsencode(path))
    except OSError as error:
        raise DemsmithError(f"{error.filename} cannot be used: {error.strerror}. Check the path.") from error
    if not copy.exists():
        _delete_unused(copy.parent.parent)
        launch(DecompressJob(input=path, output=str(copy)), feedback)
        add_pyramids(str(copy), feedback)
    return str(copy)


def original_of(source: str) -> str:
    """The .demz file of a copy. Any other source stays as it is."""
    if _FOLDER in source and source.endswith(".tif"):
        with contextlib.suppress(OSError):
            return os.fsdecode(Path(source).with_name(_NOTE).read_bytes())
    return source


def stand_ins_of(fields: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    """For a job with these fields: the copies among its rasters, each with its original."""
    paths = filter(None, map(fields.get, ("dem", "reference", "template", "uncertainty", "reference_uncertainty")))
    return tuple((path, original_of(path)) for path in paths if original_of(path) != path)


def _delete_unused(folder: Path) -> None:
    for note in folder.glob(f"*/{_NOTE}"):
        with contextlib.suppress(OSError):
            if time.time() - note.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(note.parent)
