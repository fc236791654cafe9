"""Where DEMsmith keeps its private packages and compiled kernels, and whether the packages are there."""

from __future__ import annotations

import contextlib
import importlib.machinery
import importlib.util
import os
import sys
import tempfile
from pathlib import Path

from .errors import DemsmithError
from .requirements import Build, pinned, versions_for

ADDED_PACKAGES = ("numba", "llvmlite", "laspy", "lazrs")
ROOT = Path(__file__).resolve().parents[2]
WORKER = ROOT / "engine" / "worker_entry.py"
SELF_CHECK = "For a report on the installation, run demsmith:selfcheck (Check the installation)."


class Role:
    """What this process is: a worker, and then perhaps a warm one, which stays for further jobs."""

    is_worker = is_warm = False


def plugin_version() -> str:
    lines = (ROOT / "metadata.txt").read_text(encoding="utf-8").splitlines()
    return next(line.removeprefix("version=") for line in lines if line.startswith("version="))


def import_folders() -> list[str]:
    """Where this process finds its packages, for one that it starts."""
    return [str(folder) for folder in sys.path if folder]


def home() -> Path:
    """`DEMSMITH_HOME`, or else a `demsmith` folder in the user's application data."""
    if chosen := os.environ.get("DEMSMITH_HOME"):
        return Path(chosen)
    system_data = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_DATA_HOME")
    return Path(system_data or os.path.expanduser("~/.local/share")) / "demsmith"


def packages_folder() -> Path:
    """A Mac may have a QGIS for each kind of processor."""
    processor = f"-{os.uname().machine}" if sys.platform == "darwin" else ""
    return home() / f"python{sys.version_info.major}.{sys.version_info.minor}{processor}" / "packages"


def private_versions(folder: Path | None = None) -> dict[str, str]:
    """Of the packages in DEMsmith's own folder, by their names."""
    records = sorted((folder or packages_folder()).glob("*-*.dist-info"))
    return {record.stem.partition("-")[0]: record.stem.partition("-")[2] for record in records}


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


def missing_packages(private: Path | None = None) -> list[str]:
    """Found without importing any, so that QGIS itself may ask."""
    private = private or packages_folder()
    needed = (*ADDED_PACKAGES, "scipy")
    return [name for name in needed if not (private / name).is_dir() and importlib.util.find_spec(name) is None]


def wanted_versions() -> dict[str, str]:
    """For the private folder, with scipy only if this Python has none. Raises `DemsmithError` if nothing suits."""
    others = [folder for folder in import_folders() if home() not in Path(folder).parents]
    return versions_for(Build.of_this_process(), importlib.machinery.PathFinder.find_spec("scipy", others) is None)


def activate_packages(folder: Path | None = None) -> None:
    """Make the private packages importable, or say how to install those that are missing."""
    folder = folder or packages_folder()
    if folder.is_dir() and str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    if dask_folder().is_dir() and str(dask_folder()) not in sys.path:
        sys.path.append(str(dask_folder()))
    if importlib.util.find_spec("osgeo") is None:
        raise DemsmithError(
            "DEMsmith needs GDAL's Python bindings, which come with QGIS, Debian's python3-gdal or conda-forge's gdal. "
            f"Use that Python, or a virtual environment made from it with --system-site-packages. {SELF_CHECK}"
        )
    require_packages(folder)
    if os.name == "nt":
        _reach_data_behind_accents()


def _reach_data_behind_accents() -> None:
    """GDAL and PROJ read their variables in Windows's code page, and take that for UTF-8."""
    with contextlib.suppress(ImportError):  # which the job will report
        importlib.import_module("osgeo")  # it may set the variables
    proj_data, gdal_data = (os.environ.get(name, "") for name in ("PROJ_DATA", "GDAL_DATA"))
    proj_data = proj_data or os.environ.get("PROJ_LIB", "")
    if not (proj_data + gdal_data).isascii():
        from osgeo import gdal, osr

        if not proj_data.isascii():
            osr.SetPROJSearchPaths(proj_data.split(os.pathsep))
        if not gdal_data.isascii():
            gdal.SetConfigOption("GDAL_DATA", gdal_data)


def require_packages(private: Path | None = None) -> None:
    if missing := missing_packages(private):
        raise DemsmithError(f"DEMsmith needs Python packages that are missing: {', '.join(missing)}. {remedy()}")


def remedy() -> str:
    """How to install the added packages, or why that cannot be done."""
    try:
        wanted = " ".join(pinned(wanted_versions()))
    except DemsmithError as error:
        return f"{error} {SELF_CHECK}"
    python, shell = ("python", "the OSGeo4W Shell") if os.name == "nt" else ("python3", "a terminal")
    return (
        f"{SELF_CHECK} To install them, press Install in QGIS's message bar, or run this in {shell} with the Python "
        f'that QGIS uses:\n{python} -m pip install --no-deps --upgrade --target "{packages_folder()}" {wanted}'
    )
