"""What a Python must be able to do before it is trusted with a job."""

from __future__ import annotations

import importlib
from pathlib import Path

from . import environment
from .errors import DemsmithError

PASSED = "DEMsmith's proof is passed."
_LIBRARIES = ("numpy", "osgeo.gdal_array", "scipy.sparse.linalg", "scipy.spatial", "laspy", "lazrs", "numba")


def prove(packages: Path | None = None) -> None:
    """Load every library, compile a kernel and resolve an EPSG code. Raises `DemsmithError` with what failed."""
    environment.activate_packages(packages)
    for name in _LIBRARIES:
        try:
            importlib.import_module(name)
        except Exception as error:  # a library that does not suit may raise anything
            raise DemsmithError(f"{name} does not load ({_with_causes(error)}).") from error
    import numba
    from osgeo import osr

    from .gdal_errors import reported

    with reported("EPSG:25832 cannot be resolved", "PROJ's data are not found."):
        if osr.SpatialReference().ImportFromEPSG(25832):
            raise DemsmithError("EPSG:25832 cannot be resolved. PROJ's data are not found.")
    try:
        answer = numba.njit(lambda number: 6 * number)(7)
    except Exception as error:
        raise DemsmithError(f"A kernel cannot be compiled ({_with_causes(error)}).") from error
    if answer != 42:
        raise DemsmithError("A compiled kernel gives a wrong answer.")


def _with_causes(error: BaseException) -> str:
    """llvmlite says that it cannot find its library, when the system has refused to load it."""
    words, cause = " ".join(str(error).split())[:200], error.__cause__ or error.__context__
    return f"{words}; {_with_causes(cause)}" if cause else words
