"""Running a job: the one way in, for the worker process and for Python callers alike."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .jobs.base import Job
from .jobs.input_files import split_options
from .jobs.resources import Resources
from .runtime import environment
from .runtime.errors import DemsmithError
from .runtime.feedback import Feedback, Spokesman, Stage
from .runtime.staging import Staging


def run(job: Job, feedback: Feedback | None = None) -> dict[str, Any]:
    """Run a job in this process and return its results, keyed as the algorithm's outputs are.

    Outputs appear only once the whole job has succeeded. Raises `DemsmithError` for anything that the
    user can mend, and `Cancelled` if `feedback` asks to stop.
    """
    environment.activate_packages()
    try:
        from ..kernels import jit

        feedback = feedback or Feedback()
        staging = Staging(feedback, [split_options(path)[0] for path in job.input_paths()])
        stage = Stage(Spokesman(feedback, staging.shown))
        with jit.session(environment.kernel_cache_folder, lambda: stage.info(_COMPILING)), _means(job, stage) as job:
            tool = importlib.import_module(f".tools.{job.NAME}.run", __package__)
            with staging:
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


@contextlib.contextmanager
def _means(job: Job, stage: Stage) -> Iterator[Job]:
    """The job with the threads that it can afford, for as long as GDAL's cache is held to its budget."""
    if not isinstance(job, Resources):
        yield job
        return
    from .runtime.memory import affordable_threads, limited_gdal_cache

    if job.scheduler and not job.USES_CLUSTER:
        stage.warn(f"{job.NAME} runs on this computer: only idw and grid send their tiles to SCHEDULER.")
    with limited_gdal_cache(job):
        yield replace(job, threads=affordable_threads(job), scheduler=job.scheduler if job.USES_CLUSTER else None)


_COMPILING = "Compiling DEMsmith's kernels for this computer. This takes some seconds, on the first run only."
