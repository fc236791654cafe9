"""The .copc.laz file that QGIS makes beside a LAS or LAZ file. The map shows that, and edited classes are saved in
it."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Callable

import numpy as np

from ...runtime import environment
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ..source import Chunk, Source
from .source import LasSource

_VERDICTS, _VERDICT_VERSION = "qgis-indexes", 1
# PDAL turns the overlap class into a flag, and these three all mean "none of the others".
_UNCLASSIFIED = [0, 1, 12]


def as_qgis_shows(files: list[Source], threads: int, stage: Stage) -> list[Source]:
    """An index takes the place of its file if its classes differ. Otherwise it is a mere copy, and is left out."""
    shown, copies = [], set()
    for source in files:
        index = _index_of(source)
        if (
            index
            and os.path.getmtime(index.path) >= os.path.getmtime(source.path)
            and _is_edited(source, index, threads, stage)
        ):
            stage.warn(
                f"{index.path} has other classes than {source.path}, as after editing them in QGIS. The map shows "
                "those, so that file is read instead. To use the original classes, move it away."
            )
            source = index
        if index:
            copies.add(os.path.realpath(index.path))
        shown.append((source, index))
    return [source for source, index in shown if index or os.path.realpath(source.path) not in copies]


def _index_of(source: Source) -> LasSource | None:
    path = f"{os.path.splitext(source.path)[0]}.copc.laz"
    if isinstance(source, LasSource) and source.count and os.path.isfile(path):
        with contextlib.suppress(DemsmithError, OSError):  # QGIS may still be writing it
            index = LasSource(path)
            return index if index.count == source.count and index.header.data_of("copc", 1) else None
    return None


def _is_edited(source: Source, index: Source, threads: int, stage: Stage) -> bool:
    """Finding out takes a pass over both, so the answer is kept for as long as neither changes."""
    states = [
        (os.path.realpath(path), os.path.getsize(path), os.stat(path).st_mtime_ns) for path in (source.path, index.path)
    ]
    verdict = (
        environment.home() / _VERDICTS / hashlib.sha256(repr((_VERDICT_VERSION, states)).encode()).hexdigest()[:24]
    )
    for ending, is_edited in ((".same", False), (".edited", True)):
        if verdict.with_suffix(ending).exists():
            return is_edited
    try:
        in_index = _class_counts(index, threads, stage)
    except DemsmithError as error:
        stage.warn(f"Classes that were edited in QGIS cannot be looked for, and are not used. {error}")
        return False
    is_edited = not np.array_equal(_class_counts(source, threads, stage), in_index)
    with contextlib.suppress(OSError):
        verdict.parent.mkdir(parents=True, exist_ok=True)
        verdict.with_suffix(".edited" if is_edited else ".same").touch()
    return is_edited


def _class_counts(source: Source, threads: int, stage: Stage) -> np.ndarray:
    """For each class, in eight parts by intensity, so that two edits seldom cancel."""

    def counted(load: Callable[[], Chunk]) -> np.ndarray:
        chunk = load()
        return np.bincount(
            chunk.attribute("classification").astype(int) * 8 + chunk.attribute("intensity") % 8, minlength=2048
        )

    loaders = list(source.chunks(("classification", "intensity")))
    counts = np.sum(list(each_result(counted, loaders, threads, stage.still(), ahead=1)), axis=0)
    return np.delete(counts.reshape(-1, 8), _UNCLASSIFIED, axis=0)
