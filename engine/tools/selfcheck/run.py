"""A small survey from LAZ to a DEM and through compression, judged against its true ground."""

from __future__ import annotations

import importlib
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, osr

from ...io.raster.reader import Dem
from ...jobs.autodem import AutoDemJob
from ...jobs.base import Job
from ...jobs.compress import CompressJob
from ...jobs.decompress import DecompressJob
from ...jobs.samplesurvey import SampleSurveyJob
from ...jobs.selfcheck import SelfCheckJob
from ...runtime import environment
from ...runtime.compiling import after_compiling
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import MB, installed_memory
from ...runtime.staging import Staging
from .findings import Findings

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "laspy")
# In metres. The survey has 2 cm of noise.
_MOST_ERROR = 0.05


def run(job: SelfCheckJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path, findings = staging.path_for(job.report, "REPORT") if job.report else None, Findings.begun()
    findings.note("Python of the jobs", platform.python_version())
    findings.note("Libraries", ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in _LIBRARIES))
    findings.note("GDAL and PROJ", f"{gdal.__version__}, {osr.GetPROJVersionMajor()}.{osr.GetPROJVersionMinor()}")
    findings.note("PROJ's data", ", ".join(osr.GetPROJSearchPaths() or ()))
    findings.note("Memory", f"{installed_memory() // MB:,} MB")
    findings.note("Compiled kernels", environment.home() if environment.keeps_kernels() else "cannot be kept")
    # A name such as users' folders have.
    folder = Path(staging.scratch_path("Höhe è"))
    folder.mkdir()
    steps: dict[str, Callable[[Path, int, Stage], str]] = {"Writing LAZ": _fly, "DEM": _grid, "Compression": _compress}
    for number, (name, step) in enumerate(steps.items()):
        try:
            findings.note(name, step(folder, job.threads, stage.nth(number, len(steps))))
        except (DemsmithError, OSError) as error:
            findings.fail(name, error)
            break
    return findings.results(job.report, path, stage)


def _run(job: Job, stage: Stage) -> None:
    """As any job is run: this is the one tool that has others do its work."""
    stage = after_compiling(job.kernel_group(), job.threads or 2, stage)
    with Staging(stage.feedback, ()) as staging:
        importlib.import_module(f"..{job.NAME}.run", __package__).run(job, staging, stage.quiet())


def _heights(path: Path) -> np.ndarray:
    dem = Dem(str(path))
    return dem.read(dem.whole)


def _fly(folder: Path, threads: int, stage: Stage) -> str:
    paths = {"output": folder / "survey.laz", "truth": folder / "truth.tif"}
    _run(SampleSurveyJob(point_count=60_000, density=4, threads=threads, **paths), stage)  # type: ignore[arg-type]
    return "passed"


def _grid(folder: Path, threads: int, stage: Stage) -> str:
    points, truth, dem = (str(folder / name) for name in ("survey.laz", "truth.tif", "dem.tif"))
    _run(AutoDemJob(input=(points,), template=truth, threads=threads, output=dem), stage)
    error = float(np.nanmedian(np.abs(_heights(folder / "dem.tif") - _heights(folder / "truth.tif"))))
    code = Dem(dem).crs.horizontal().GetAuthorityCode(None) if Dem(dem).crs else None
    if not error < _MOST_ERROR or code != "25832":
        raise DemsmithError(f"Its median error is {error:.3f} m and its EPSG code {code}, not 25832.")
    return f"passed, with a median error of {error:.3f} m, in EPSG:{code}"


def _compress(folder: Path, threads: int, stage: Stage) -> str:
    dem, packed, back = (str(folder / name) for name in ("dem.tif", "dem.demz", "back.tif"))
    _run(CompressJob(dem=dem, threads=threads, output=packed), stage.nth(0, 2))
    _run(DecompressJob(input=packed, threads=threads, output=back), stage.nth(1, 2))
    if not np.array_equal(_heights(folder / "back.tif"), _heights(folder / "dem.tif"), equal_nan=True):
        raise DemsmithError("The DEM did not come back as it was.")
    return "passed"
