"""Putting a job's finished files in place: all of them, or none."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import os
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

# Files that GDAL and QGIS keep beside a raster. Those of an earlier output would misdescribe the new one.
SIDECAR_ENDINGS = (".aux.xml", ".ovr", ".msk", ".aux", ".ovr.aux.xml", ".msk.ovr", ".vat.dbf")
# These replace a file's own ending, so they may belong to another file of the same name too.
SIDECARS_OF_FORMAT = {
    **dict.fromkeys((".tif", ".tiff"), (".tfw", ".tifw", ".wld", ".aux", ".rrd")),
    **dict.fromkeys((".bil", ".bip", ".bsq", ".flt"), (".prj", ".stx", ".clr", ".blw")),
    **dict.fromkeys(
        (".asc", ".xyz", ".txt", ".pts", ".ply", ".obj", ".ptx", ".sdat", ".bt", ".dat", ".2dm"), (".prj",)
    ),
    **dict.fromkeys((".las", ".laz"), (".lax", ".lasx")),
    ".img": (".igw", ".rrd", ".aux"),
    ".csv": (".prj", ".csvt"),
    ".shp": (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".gml": (".gfs", ".xsd"),
}
# Virus scanners and indexers open a new file for a moment.
_TRIES, _PAUSE_SECONDS = 8 if os.name == "nt" else 1, 0.15


def is_locked(path: Path) -> bool:
    """Whether another program has it open in a way that forbids replacing it. Only Windows has that."""
    if sys.platform != "win32":
        return False
    delete, share_all, existing, sharing_violation = 0x10000, 7, 3, 32
    system = ctypes.WinDLL("kernel32", use_last_error=True)
    system.CreateFileW.restype = ctypes.c_void_p
    for _ in range(_TRIES):
        handle = ctypes.c_void_p(system.CreateFileW(str(path), delete, share_all, None, existing, 0, None))
        if handle.value != ctypes.c_void_p(-1).value:
            system.CloseHandle(handle)
            return False
        if ctypes.get_last_error() != sharing_violation:
            return False
        time.sleep(_PAUSE_SECONDS)
    return True


def _move(source: Path, target: Path) -> None:
    for _ in range(_TRIES - 1):
        with contextlib.suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(_PAUSE_SECONDS)
    return os.replace(source, target)


def publish(folders: Mapping[Path, Path], stale: Iterable[Path]) -> None:
    """Move each folder's files to its target and beside it, and remove the `stale` ones.

    If that raises `OSError`, all is as it was.
    """
    arrivals = [(path, target.with_name(path.name)) for folder, target in folders.items() for path in folder.iterdir()]
    earlier = [path for path in {*stale, *(place for _, place in arrivals)} if path.is_file()]
    if len(arrivals) == 1 and set(earlier) <= {arrivals[0][1]}:
        _move(*arrivals[0])
        return
    # Not among the job's scratch folders, which go if it is killed.
    backups = {path.parent: path.with_name(f".demsmith-{os.urandom(6).hex()}.earlier") for path in earlier}
    done = []
    try:
        for backup in backups.values():
            backup.mkdir()
        for move in [*((path, backups[path.parent] / path.name) for path in earlier), *arrivals]:
            _move(*move)
            done.append(move)
    except OSError:
        for source, target in reversed(done):
            _move(target, source)
        _remove(backups)
        raise
    _remove(backups)


def _remove(backups: Mapping[Path, Path]) -> None:
    for backup in backups.values():
        shutil.rmtree(backup, ignore_errors=True)


def publish_aside(folders: Mapping[Path, Path]) -> list[Path]:
    """Under names that are free, such as dem-2.tif with dem-2.prj. Returns those of the targets."""

    def renamed(name: str, target: Path, number: int) -> Path:
        return target.with_name(f"{target.stem}-{number}{name.removeprefix(target.stem)}")

    files = [(path, target) for folder, target in folders.items() for path in folder.iterdir()]
    number = next(
        number
        for number in itertools.count(2)
        if not any(os.path.lexists(renamed(path.name, target, number)) for path, target in files)
    )
    for path, target in files:
        _move(path, renamed(path.name, target, number))
    return [renamed(target.name, target, number) for target in folders.values()]
