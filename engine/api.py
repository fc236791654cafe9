"""Running a job: the one way in, for the worker process and for Python callers alike."""

from __future__ import annotations

import contextlib
import importlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from .io import remote
from .io.las import prefetch
from .jobs.base import Job
from .jobs.decompress import is_demz
from .jobs.description import input_fields
from .jobs.input_files import files_of, split_options
from .jobs.point_input import PointInput
from .jobs.resources import Resources
from .runtime import environment
from .runtime.compiling import COMPILING, after_compiling
from .runtime.errors import DemsmithError
from .runtime.feedback import Feedback, MessageFilter, Stage
from .runtime.staging import Staging
from .runtime.threads import thread_count

_RASTER_FIELDS = ("dem", "reference", "template", "input", "reference_points", "uncertainty", "reference_uncertainty")


def run(job: Job, feedback: Feedback | None = None) -> dict[str, Any]:
    """Run a job in this process and return its results, keyed as the algorithm's outputs are.

    Outputs appear only once the whole job has succeeded. Raises `DemsmithError` for anything that the
    user can mend, and `Cancelled` if `feedback` asks to stop.
    """
    environment.activate_packages()
    feedback = feedback or Feedback()
    try:
        with _prefetching(job):
            return _run(job, feedback)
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


def _run(job: Job, feedback: Feedback) -> dict[str, Any]:
    try:
        from ..kernels.compiler import jit
    except OSError as error:  # llvmlite's, if its library is refused
        raise ImportError(str(error)) from error

    remote.forget_all()
    staging = Staging(feedback, [split_options(path)[0] for path in job.input_paths()], job.as_cog)
    for copy, name in job.stand_ins:
        staging.alias(copy, name)
    stage = Stage(MessageFilter(feedback, staging.shown))
    with jit.session(environment.kernel_cache_folder, partial(stage.info, COMPILING)), _means(job) as job:
        stage = after_compiling(job.kernel_group(), thread_count(job.threads), stage)
        tool = importlib.import_module(f".tools.{job.NAME}.run", __package__)
        stage.reach(0)  # which tells the launcher that all has loaded
        with staging, _with_cluster(job, staging, stage) as stage:
            job, stage = _with_demz_unpacked(job, staging, stage)
            results: dict[str, Any] = tool.run(job, staging, stage)
            stage.reach(1.0)
    return results


def _with_demz_unpacked(job: Job, staging: Staging, stage: Stage) -> tuple[Job, Stage]:
    """With a working GeoTIFF for each .demz file that is given as a raster, and what is left of the stage."""
    names = [name for name in _RASTER_FIELDS if name in input_fields(job) and job.NAME != "decompress"]
    fields = {name: getattr(job, name, None) for name in names}
    given = {name: value if isinstance(value, tuple) else (value,) for name, value in fields.items() if value}
    packed = {path: name for name, paths in given.items() for path in paths if is_demz(path)}
    if not packed:
        return job, stage
    from .tools.decompress.run import working_copy

    copies = {}
    for done, (path, name) in enumerate(packed.items()):
        copies[path] = staging.scratch_path("unpacked.tif", job.output)
        part = stage.part(0, 0.2).part(done / len(packed), (done + 1) / len(packed))
        working_copy(path, name.upper(), copies[path], job.threads, part)
        staging.alias(copies[path], path)
    changes: dict[str, Any] = {"stand_ins": (*job.stand_ins, *((copy, path) for path, copy in copies.items()))}
    for name, paths in given.items():
        unpacked = tuple(copies.get(path, path) for path in paths)
        changes[name] = unpacked if isinstance(fields[name], tuple) else unpacked[0]
    return replace(job, **changes), stage.part(0.2, 1)


def _prefetching(job: Job) -> contextlib.AbstractContextManager[None]:
    is_cold = environment.Role.is_worker and "numba" not in sys.modules
    files = files_of(job.input) if is_cold and isinstance(job, PointInput) and not job.scheduler else ()
    return prefetch.begun(files[0], thread_count(job.threads)) if files else contextlib.nullcontext()


@contextlib.contextmanager
def _means(job: Job) -> Iterator[Job]:
    """The job with the threads that it can afford, for as long as GDAL's cache is held to its budget."""
    if not isinstance(job, Resources):
        yield job
        return
    from .runtime.memory import affordable_threads, limited_gdal_cache

    with limited_gdal_cache(job):
        yield replace(job, threads=affordable_threads(job))


@contextlib.contextmanager
def _with_cluster(job: Job, staging: Staging, stage: Stage) -> Iterator[Stage]:
    if not (isinstance(job, Resources) and job.scheduler):
        yield stage
    elif job.USES_CLUSTER:
        from .runtime.cluster import connected

        with connected(job.scheduler, bool(getattr(job, "tile_folder", None)), staging, stage) as cluster:
            yield replace(stage, cluster=cluster)
    else:
        stage.warn(f"{job.NAME} runs on this computer: only idw, grid, autodem, classifyground and dsm use SCHEDULER.")
        yield stage
