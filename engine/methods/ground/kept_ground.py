"""The folder in which the ground that was found in raw files is kept, so that the next run starts from it.

An entry is named by a digest of all that it depends on: the files, how they are read, and DEMsmith's own code and
model. So nothing stale is ever found. The entries that were used longest ago make room for new ones.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import shutil
import time
import zlib
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from ...io.checked_files import CheckedFiles
from ...io.las.source import LasSource
from ...io.raster.points import is_raster
from ...io.source import Source
from ...jobs.point_input import PointInput
from ...runtime import environment
from ...runtime.errors import DemsmithError
from ...runtime.memory import MB
from ...runtime.staging import Staging

LIMIT_VARIABLE, _USUAL_LIMIT_MB = "DEMSMITH_KEPT_GROUND_MB", 2000
_LONGEST_KEPT_SECONDS = 14 * 24 * 3600
# An entry may take this share of the limit, and this share of the disk's free space.
_OF_THE_LIMIT, _OF_THE_DISK = 0.5, 0.2
# A file's time may not show a change, so this much of its start and of its end is compared too.
_COMPARED_BYTES = 16 * MB


def _folder() -> Path:
    return environment.home() / "ground"


def _limit() -> int:
    text = os.environ.get(LIMIT_VARIABLE, "").strip() or str(_USUAL_LIMIT_MB)
    if not (text.isascii() and text.isdigit()):
        raise DemsmithError(
            f"The variable {LIMIT_VARIABLE} is {text!r}. Set it to whole megabytes, or 0 to keep nothing."
        )
    return int(text) * MB


@functools.cache
def _state_of_the_program() -> str:
    root = environment.ROOT
    files = [*(root / "engine").rglob("*.py"), *(root / "kernels").rglob("*.py"), *(root / "resources").glob("*.npz")]
    return repr(sorted((str(path), (facts := path.stat()).st_size, facts.st_mtime_ns) for path in files))


def _state_of(source: Source) -> object:
    with open(source.path, "rb") as stream:
        facts, content = os.fstat(stream.fileno()), zlib.crc32(stream.read(_COMPARED_BYTES))
        stream.seek(max(facts.st_size - _COMPARED_BYTES, stream.tell()))
        content = zlib.crc32(stream.read(), content)
    as_read = (source.header.scale, source.header.offset, source.parts) if isinstance(source, LasSource) else ()
    times = facts.st_mtime_ns, facts.st_ctime_ns
    return os.path.realpath(source.path), facts.st_ino, facts.st_size, times, content, source.crs, as_read


def entry_for(
    job: PointInput, sources: Collection[Source], what: object, size: int, staging: Staging
) -> CheckedFiles | None:
    """For about `size` bytes that follow from these files and from `what`, which is told by its `repr`.

    None if they cannot be kept: they are too many, the folder cannot be written, or a source is no plain file.
    """
    limit, folder = _limit(), _folder()
    # A copy that was made for this job will not come again, and a raster may draw on other files.
    if any(staging.shown(source.path) != source.path or is_raster(source.path) for source in sources):
        return None
    with contextlib.suppress(OSError):
        if 0 < size <= _OF_THE_LIMIT * limit:
            asked = job.crs, job.target_crs, job.columns, job.separator, what
            facts = repr((_state_of_the_program(), list(map(_state_of, sources)), asked))
            name = hashlib.sha256(facts.encode(errors="backslashreplace")).hexdigest()[:32]
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if _make_room(folder, name, limit - size) or size <= _OF_THE_DISK * shutil.disk_usage(folder).free:
                (folder / f"{name}-used").touch()
                return CheckedFiles(str(folder / name))
    return None


def _make_room(folder: Path, own: str, room: int) -> bool:
    """Leave the other entries so many bytes. Returns whether this one is there already."""
    entries: dict[str, list[tuple[float, int, str]]] = defaultdict(list)
    for file in os.scandir(folder):
        with contextlib.suppress(OSError):  # another job may be tidying too
            entries[file.name.partition("-")[0]].append((file.stat().st_mtime, file.stat().st_size, file.path))
    is_there = bool(entries.pop(own, None))
    for files in sorted(entries.values(), key=max, reverse=True):
        room -= sum(size for _, size, _ in files)
        if room < 0 or max(files)[0] < time.time() - _LONGEST_KEPT_SECONDS:
            for _, _, path in files:
                with contextlib.suppress(OSError):
                    os.remove(path)
    return is_there
