"""Unpacking .gz and .zip files of points into a scratch folder."""

from __future__ import annotations

import gzip
import lzma
import os
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

# An archive may unpack to this many times its size, or to this many bytes if that is more.
_MOST_GROWTH, _ALWAYS_ALLOWED = 100, 1_000_000_000
_MOST_FILES, _AT_A_TIME = 100_000, 1 << 22
_DAMAGE = (EOFError, ValueError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def unpack(path: str, folder: Path, stage: Stage) -> Path:
    """Into an empty folder. Returns what stands for the archive there: the file of a .gz, or the folder of a .zip."""
    try:
        return _unpack_gzip(path, folder, stage) if path.lower().endswith(".gz") else _unpack_zip(path, folder, stage)
    except _DAMAGE as error:
        raise DemsmithError(f"INPUT {path} is truncated or damaged ({error}). Copy or download it again.") from None
    except RuntimeError:  # zipfile's, for a password or a method that it lacks
        raise DemsmithError(
            f"INPUT {path} is encrypted, or packed in a way that cannot be read. Unpack it yourself."
        ) from None


def _check_size(path: str, size: int) -> None:
    limit = max(_MOST_GROWTH * os.path.getsize(path), _ALWAYS_ALLOWED)
    if size > limit:
        raise DemsmithError(
            f"INPUT {path} unpacks to more than {limit / 1e9:.3g} GB. The limit is {_MOST_GROWTH} times an archive's "
            f"size, or {_ALWAYS_ALLOWED / 1e9:g} GB if that is more. If you trust it, unpack it yourself."
        )


def _copy(path: str, packed: IO[bytes] | gzip.GzipFile, target: Path, stage: Stage) -> None:
    with open(target, "wb") as stream:
        while block := packed.read(_AT_A_TIME):
            _check_size(path, stream.tell() + len(block))
            stage.check_cancelled()
            stream.write(block)


def _unpack_gzip(path: str, folder: Path, stage: Stage) -> Path:
    target = folder / Path(path).stem
    if target.suffix.lower() == ".tar":
        raise DemsmithError(f"INPUT {path} is a tar archive, which cannot be read. Unpack it yourself.")
    with gzip.open(path) as packed, open(path, "rb") as stream:
        packed.peek(1)
        # Its last four bytes have its size, unless it is cut short, in several parts or over 4 GB.
        stream.seek(max(os.path.getsize(path) - 4, 0))
        stated = int.from_bytes(stream.read(4), "little")
        _check_size(path, stated if stated < 1100 * os.path.getsize(path) else 0)
        _copy(path, packed, target, stage)
    for sidecar in (Path(path[:-3]).with_suffix(".prj"), Path(path).with_suffix(".prj")):
        if sidecar.is_file():
            shutil.copyfile(sidecar, target.with_suffix(".prj"))
    return target


def _unpack_zip(path: str, folder: Path, stage: Stage) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename and not member.is_dir()]
        _check_size(path, sum(member.file_size for member in members))
        if len(members) > _MOST_FILES:
            raise DemsmithError(f"INPUT {path} holds more than {_MOST_FILES:,} files. Unpack those that you need.")
        for member in members:
            # No name may lead out of the folder.
            parts = member.filename.replace("\\", "/").replace(":", "_").split("/")
            target = folder.joinpath(*(part for part in parts if part.strip(". ")))
            if target.exists():
                raise DemsmithError(f"INPUT {path} holds {member.filename} twice. Unpack it yourself.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed:
                _copy(path, packed, target, stage)
    return folder
