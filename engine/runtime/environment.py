"""Where DEMsmith keeps its private packages and compiled kernels, and whether the packages are there."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .errors import DemsmithError

ADDED_PACKAGES = ("numba", "llvmlite", "laspy", "lazrs")
ROOT = Path(__file__).resolve().parents[2]
REQUIREMENTS, WORKER = ROOT / "requirements.txt", ROOT / "engine" / "worker_entry.py"
NO_WINDOW, LOW_PRIORITY = (getattr(subprocess, name, 0) for name in ("CREATE_NO_WINDOW", "IDLE_PRIORITY_CLASS"))


class Role:
    """What this process is: a worker, and then perhaps a warm one, which stays for further jobs."""

    is_worker = is_warm = False


def import_folders() -> list[str]:
    """Where this process finds its packages, for one that it starts."""
    return [str(folder) for folder in sys.path if folder]


def home() -> Path:
    """`DEMSMITH_HOME`, or else a `demsmith` folder in the user's application data."""
    if chosen := os.environ.get("DEMSMITH_HOME"):
        return Path(chosen)
    system_data = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_DATA_HOME")
    return Path(system_data or os.path.expanduser("~/.local/share")) / "demsmith"


def packages_folder(python: str = f"{sys.version_info.major}.{sys.version_info.minor}") -> Path:
    return home() / f"python{python}" / "packages"


def dask_folder() -> Path:
    """The optional packages for `SCHEDULER`. Any that the user has installed come first."""
    return packages_folder().with_name("dask")


def keeps_kernels() -> bool:
    """Whether the user's own folder for compiled kernels can be written."""
    try:
        (home() / "kernels").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home() / "kernels").close()
    except OSError:
        return False
    return True


def kernel_cache_folder() -> Path:
    """A writable folder for compiled kernels; one for this run alone if the user's own is not writable."""
    # numba's cache holds code, so a folder that other users could have prepared will not do.
    return home() / "kernels" if keeps_kernels() else Path(tempfile.mkdtemp(prefix="demsmith-kernels-"))


def missing_packages() -> list[str]:
    """Found without importing any, so that QGIS itself may ask."""
    private = packages_folder()
    return [name for name in ADDED_PACKAGES if not (private / name).is_dir() and importlib.util.find_spec(name) is None]


def activate_packages() -> None:
    """Make the private packages importable, or say how to install those that are missing."""
    folder = packages_folder()
    if folder.is_dir() and str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    if dask_folder().is_dir() and str(dask_folder()) not in sys.path:
        sys.path.append(str(dask_folder()))
    if importlib.util.find_spec("osgeo") is None:
        raise DemsmithError(
            "DEMsmith needs GDAL's Python bindings, which come with QGIS. Use QGIS's Python, or a virtual "
            "environment made from it with --system-site-packages."
        )
    if missing := missing_packages():
        raise DemsmithError(f"DEMsmith needs Python packages that are missing: {', '.join(missing)}. {remedy()}")


def remedy() -> str:
    """How to install the added packages."""
    python, shell = ("python", "the OSGeo4W Shell") if os.name == "nt" else ("python3", "a terminal")
    return (
        f"To install them, run this in {shell} with the Python that QGIS uses, then try again:\n"
        f'{python} -m pip install --no-deps --upgrade --target "{packages_folder()}" -r "{REQUIREMENTS}"'
    )
