"""Running a job: the one way in, for the worker process and for Python callers alike."""

from __future__ import annotations

import importlib
from dataclasses import replace
from typing import Any

from .jobs.base import Job
from .jobs.resources import Resources
from .runtime import environment
from .runtime.errors import DemsmithError
from .runtime.feedback import Feedback, Stage
from .runtime.staging import Staging


def run(job: Job, feedback: Feedback | None = None) -> dict[str, Any]:
    """Run a job in this process and return its results, keyed as the algorithm's outputs are.

    Outputs appear only once the whole job has succeeded. Raises `DemsmithError` for anything that the
    user can mend, and `Cancelled` if `feedback` asks to stop.
    """
    stage = Stage(feedback or Feedback())
    environment.activate_packages()
    try:
        from ..kernels import jit

        with jit.session(environment.kernel_cache_folder, lambda: stage.info(_COMPILING)):
            if isinstance(job, Resources):
                job = _within_means(job, stage)
            tool = importlib.import_module(f".tools.{job.NAME}.run", __package__)
            with Staging(stage.feedback, job.input_paths()) as staging:
                results: dict[str, Any] = tool.run(job, staging, stage)
                stage.reach(1.0)
    except ImportError as error:
        raise DemsmithError(
            f"A Python package that DEMsmith needs does not load ({error}). {environment.remedy()}"
        ) from error
    except MemoryError as error:
        raise DemsmithError(
            "The computer ran out of memory. Close other programs, or work on a smaller area or with larger cells."
        ) from error
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise DemsmithError(
            f"{place}{error.strerror or error}. Check that the disk is connected, has space and may be used."
        ) from error
    return results


def _within_means(job: Resources, stage: Stage) -> Job:
    from .runtime.memory import affordable_threads, limit_gdal_cache

    limit_gdal_cache(job)
    if job.scheduler and not job.USES_CLUSTER:
        stage.warn(f"{job.NAME} runs on this computer: only idw and grid send their tiles to SCHEDULER.")
    return replace(job, threads=affordable_threads(job), scheduler=job.scheduler if job.USES_CLUSTER else None)


_COMPILING = "Compiling DEMsmith's kernels for this computer. This takes some seconds, on the first run only."
