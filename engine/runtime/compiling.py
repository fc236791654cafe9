"""Compiling kernels ahead of their use, in a process for each core.

`resources/kernels.json` lists what the usual jobs call. Each entry that has been compiled leaves a mark, and a lock
keeps two processes from the same kernel, so a job can join in with the compiling that QGIS has started. A kernel that
is not listed, or whose mark is wrong, is compiled when it is first called. Only `compile_share` imports numba.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from . import environment
from .feedback import Stage
from .processes import PIPE, Python

EVERYTHING = "everything"
COMPILING = "Compiling DEMsmith's kernels for this computer. This takes some seconds, on the first run only."
LIST = environment.ROOT / "resources" / "kernels.json"
# Each takes about 250 MB, and more would only wait for the longest kernel.
_MOST_PROCESSES = 8
_POLL_SECONDS = 0.1
_SHARE_OF_THE_BAR = 0.7


class Entry(NamedTuple):
    """`cost` is the time of compiling in any unit, and `jobs` are the groups that need it."""

    kernel: str
    cost: float
    jobs: list[str]
    arguments: list[Any]
    mark: Path


def _marks_folder() -> Path:
    """Its name changes with all that makes numba compile again, but for the processor."""
    files = sorted([*(environment.ROOT / "kernels").rglob("*.py"), LIST])
    digest = hashlib.sha256(
        b"".join([repr((sys.version, environment.private_versions())).encode(), *map(Path.read_bytes, files)])
    )
    return environment.kernel_cache_folder() / f"compiled-{digest.hexdigest()[:16]}"


def missing(group: str) -> list[Entry]:
    """The entries that the group lacks, the slowest first."""
    folder = _marks_folder()
    done = set(os.listdir(folder)) if folder.is_dir() else set()
    entries = [
        Entry(**entry, mark=folder / str(number))
        for number, entry in enumerate(json.loads(LIST.read_bytes()))
        if str(number) not in done and group in (EVERYTHING, *entry["jobs"])
    ]
    # What the first job is likely to need comes before the rest.
    return sorted(entries, key=lambda entry: ("autodem" not in entry.jobs, -entry.cost))


def leave_compiling(python: Python, worker: Path, threads: int) -> None:
    """Start on all the kernels of the plugin that has this `worker` script, and do not wait."""
    for _ in range(min(threads, _MOST_PROCESSES)):
        python.start([worker, "--compile-alone", EVERYTHING], low_priority=True)


def compile_group(python: Python, group: str, threads: int, stage: Stage) -> None:
    """Whatever a compiler fails at is left for the job, which can explain it."""
    entries = missing(group)
    arguments = [environment.WORKER, "--compile", group, *environment.import_folders()]
    count = min(threads, len(entries), _MOST_PROCESSES)
    compilers = [python.start(arguments, low_priority=group == EVERYTHING, stdin=PIPE) for _ in range(count)]
    try:
        while any(compiler.poll() is None for compiler in compilers):
            done = [entry for entry in entries if entry.mark.exists()]
            stage.reach(sum(entry.cost for entry in done) / sum(entry.cost for entry in entries))
            if len(done) == len(entries):
                break
            time.sleep(_POLL_SECONDS)
    finally:
        for compiler in compilers:
            with compiler:
                compiler.kill()


def after_compiling(group: str, threads: int, stage: Stage) -> Stage:
    """Compile what the group lacks, and return the rest of the stage. Only a worker knows a Python to start."""
    if not (environment.Role.is_worker and environment.keeps_kernels() and missing(group)):
        return stage
    stage.info(COMPILING)
    compile_group(Python(), group, threads, stage.part(0, _SHARE_OF_THE_BAR))
    return stage.part(_SHARE_OF_THE_BAR, 1)


def compile_share(group: str) -> None:
    """The work of one compiler: first the kernels that no other has taken, and then a wait for those."""
    if group == EVERYTHING and hasattr(os, "nice"):
        os.nice(10)
    environment.activate_packages()
    from ...kernels.compiler import jit, signatures

    _marks_folder().mkdir(exist_ok=True)
    with jit.session(environment.kernel_cache_folder, lambda: None):
        while entries := missing(group):
            for entry in entries:
                with _lock(entry.mark.with_name(entry.kernel)) as is_ours:
                    if is_ours and not entry.mark.exists():
                        signatures.member(entry.kernel).compile(tuple(map(signatures.type_of, entry.arguments)))
                        entry.mark.touch()
            time.sleep(_POLL_SECONDS)


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[bool]:
    """Whether it could be had at once. The system frees it if the process dies."""
    with open(path, "ab") as stream:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        except (BlockingIOError, PermissionError):
            is_ours = False
        yield is_ours
