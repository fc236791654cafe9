"""Finding a Python program that can do DEMsmith's work, by trying it."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...engine.runtime import environment
from ...engine.runtime.processes import Python, last_line
from ...engine.runtime.worker_check import PASSED
from . import host

_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
# A virus scanner can take long over libraries that it sees for the first time.
_PATIENCE_SECONDS = 180


class Verdict(NamedTuple):
    """`faults` say why each Python before `python` was refused. That is None if all were."""

    python: Python | None
    faults: list[str]


def _library_folder() -> Path:
    return Path(os.__file__).parent


def candidates() -> list[Python]:
    """`DEMSMITH_PYTHON`, and the programs that may belong to the running standard library.

    `sys.executable` is no guide: inside QGIS it is QGIS itself, or whichever `python3` is first on the PATH.
    """
    library, name = _library_folder(), f"python{_VERSION}"
    bundled = [folder for folder in host.program_folders() if folder.name == "MacOS"]
    programs = [
        *(folder / "python" for folder in bundled),  # QGIS's wrapper, which sets Python's home
        library.parent / "python.exe",  # Windows: Python312/Lib
        library.parent.parent / "bin" / name,  # Linux, conda and older macOS bundles: lib/python3.12
        *(folder / name for folder in host.program_folders()),
    ]
    found = [str(path) for path in programs if path.is_file() and os.access(path, os.X_OK)]
    chosen, data = os.environ.get("DEMSMITH_PYTHON"), host.data_variables()
    plain = [Python(program).with_variables(**data) for program in dict.fromkeys([chosen, *found]) if program]
    home = library.parent if os.name == "nt" else library.parent.parent
    return [*plain, *(python.with_variables(PYTHONHOME=str(home)) for python in plain)]


def fault_of(python: Python, packages: Path, is_cancelled: Callable[[], bool] = bool) -> str:
    """Empty if it passes the proof with the packages in this folder."""
    try:
        arguments = [environment.WORKER, "--prove", packages, *environment.import_folders()]
        status, said = python.run(arguments, is_cancelled, _PATIENCE_SECONDS)
    except OSError as error:
        return f"it cannot be run ({error.strerror or error})."
    if f"{PASSED} {_VERSION}" in said.splitlines():
        return ""
    if PASSED in said:
        return f"it is not Python {_VERSION}."
    fatal = [line for line in said.splitlines() if line.startswith("Fatal Python error")]
    return f"it ended with status {status} ({(fatal or [last_line(said)])[0]})." if status else last_line(said)


def trials(packages: Path, is_cancelled: Callable[[], bool] = bool) -> Iterator[tuple[Python, str]]:
    """Each candidate with its fault in words, up to the first that has none."""
    for python in candidates():
        fault = fault_of(python, packages, is_cancelled)
        with_home = " with PYTHONHOME" if "PYTHONHOME" in dict(python.variables) else ""
        yield python, fault and f"{python.program}{with_home}: {fault}"
        if not fault:
            return


def _record_of(python: Python) -> Path:
    """A file whose name changes with all that the proof depends on, such as an upgrade of QGIS or of the plugin."""
    import numpy

    dates = [os.path.getmtime(path) for path in (python.program, __file__) if os.path.exists(path)]
    facts = python, dates, sys.version, numpy.__version__, host.qgis_version(), environment.private_versions()
    return environment.packages_folder().with_name(f"proved-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}")


class _Memory:
    lock = threading.Lock()
    # Refusals last only as long as QGIS runs.
    verdicts: dict[tuple[Path, ...], Verdict] = {}


def find_worker(is_cancelled: Callable[[], bool] = bool) -> Verdict:
    """A Python that has passed is remembered, and not tried again."""
    with _Memory.lock:
        records = {python: _record_of(python) for python in candidates()}
        key = tuple(records.values())
        if key not in _Memory.verdicts:
            remembered = next((python for python, record in records.items() if record.exists()), None)
            # One that the user has chosen gets its chance before any other.
            if remembered and remembered.program == os.environ.get("DEMSMITH_PYTHON", remembered.program):
                return Verdict(remembered, [])
            tried = list(trials(environment.packages_folder(), is_cancelled))
            passed = next((python for python, fault in tried if not fault), None)
            _Memory.verdicts[key] = Verdict(passed, [fault for _, fault in tried if fault])
            if passed:
                with contextlib.suppress(OSError):
                    records[passed].parent.mkdir(parents=True, exist_ok=True)
                    records[passed].touch()
        return _Memory.verdicts[key]


def forget() -> None:
    with _Memory.lock, contextlib.suppress(OSError):
        _Memory.verdicts.clear()
        for python in candidates():
            _record_of(python).unlink(missing_ok=True)
