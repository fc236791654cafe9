"""Installing the packages that QGIS lacks into DEMsmith's private folder, with QGIS's own numpy left as it is."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from ...engine.runtime import environment
from ...engine.runtime.environment import wanted_versions
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.processes import Python, last_line
from ...engine.runtime.requirements import Build, pinned
from ..launcher import interpreter, launcher


def are_outdated() -> bool:
    """Whether the private packages are others than this plugin chooses for this QGIS. Any from elsewhere may stay."""
    installed = environment.private_versions()
    return bool(installed) and any(installed.get(name) != version for name, version in wanted_versions().items())


def install_packages(
    wheels: Path | None = None, proxy: Mapping[str, str] | None = None, is_cancelled: Callable[[], bool] = bool
) -> str:
    """From PyPI, or from a folder of `wheels`. Packages that work are never replaced by ones that do not.

    Returns why no worker process can use them, which is empty if one can.
    """
    versions, folder = wanted_versions(), environment.packages_folder()
    python = _python_with_pip(is_cancelled).with_variables(**(proxy or {}))
    folder.parent.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(dir=folder.parent))
    try:
        _fetch(python, versions, wheels, staging / "new", is_cancelled)
        faults = [fault for _, fault in interpreter.trials(staging / "new", is_cancelled)]
        if all(faults) and folder.exists() and not all(fault for _, fault in interpreter.trials(folder, is_cancelled)):
            raise DemsmithError(f"The new packages do not work, so the earlier ones stay. {faults[0]}")
        _replace(folder, staging)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    interpreter.forget()
    return faults[0] if all(faults) else ""


def _python_with_pip(is_cancelled: Callable[[], bool]) -> Python:
    for python in interpreter.candidates():
        try:
            status, said = python.run(["-m", "pip", "--version"], is_cancelled)
        except OSError:
            continue
        if status == 0 and "(python {}.{})".format(*Build.of_this_process().python) in said:
            return python
    raise DemsmithError(
        f"QGIS's Python has no pip that can be run (on Linux, install python3-pip). {environment.remedy()}"
    )


def _fetch(
    python: Python, versions: dict[str, str], wheels: Path | None, target: Path, is_cancelled: Callable[[], bool]
) -> None:
    source = ["--no-index", "--find-links", wheels] if wheels else []
    options = ["--no-deps", "--only-binary", ":all:", "--no-input", "--disable-pip-version-check", "--no-user"]
    status, said = python.run(
        ["-m", "pip", "install", *options, *source, "--target", target, *pinned(versions)], is_cancelled
    )
    if status and wheels:
        raise DemsmithError(
            f"pip could not install from {wheels} ({last_line(said)}). The folder needs the wheels of "
            f"{', '.join(pinned(versions))} for {Build.of_this_process()}."
        )
    if status:
        raise DemsmithError(
            f"pip could not install the packages ({last_line(said)}). Check the internet connection and the proxy in "
            f"QGIS's options, or install from a folder of wheels. {environment.SELF_CHECK}"
        )
    (target / "installed-requirements.txt").write_text("\n".join(pinned(versions)) + "\n")


def _replace(folder: Path, staging: Path) -> None:
    launcher.dismiss()
    try:
        if folder.exists():
            folder.rename(staging / "old")
        try:
            (staging / "new").rename(folder)
        except OSError:
            if (staging / "old").exists():
                (staging / "old").rename(folder)
            raise
    except OSError as error:
        raise DemsmithError(
            f"{folder} cannot be replaced ({error.strerror}). Close any other QGIS, restart this one, and try again."
        ) from error
