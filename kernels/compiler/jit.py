"""The `kernel` decorator: numba with DEMsmith's options and a disk cache that is safe and quick to load.

The quick load, the shorter `pipeline` and the kernels without reference counts use names that numba keeps private.
Where a release lacks them, kernels are compiled and cached the public way: slower to start, with the same results.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from .fingerprint import fingerprint


class _Session:
    cache_folder: Path | None = None
    announce: Callable[[], None] | None = None


@contextlib.contextmanager
def session(cache_folder: Callable[[], Path], on_first_compile: Callable[[], None]) -> Iterator[None]:
    """Say where compiled kernels are kept, and whom to tell (once) if one has to be compiled."""
    _Session.cache_folder = _Session.cache_folder or cache_folder()
    _Session.announce = on_first_compile
    try:
        yield
    finally:
        _Session.announce = None


def _announce_compiling() -> None:
    announce, _Session.announce = _Session.announce, None
    if announce:
        announce()


@functools.cache
def _quick_cache_type() -> Any:
    """None if this numba does not have the private names that it needs."""
    try:
        from numba.core.caching import FunctionCache, IndexDataCacheFile
        from numba.core.runtime import rtsys

        load, start_allocator = FunctionCache._load_overload, rtsys.initialize
    except (ImportError, AttributeError):
        return None

    class QuickCache(FunctionCache):
        def __init__(self, function: Callable[..., Any], folder: Path) -> None:
            super().__init__(function)
            # numba goes by the source's path and date, and would compile all again after each upgrade or move.
            # The folder's name stands for the source itself.
            self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, folder.name)

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            # numba would first import all of its compiler, and scipy.linalg with it. That is a quarter of a
            # second which finished machine code has no use for: it needs the allocator alone.
            start_allocator(target_context)
            compiled = None
            try:
                compiled = load(self, sig, target_context)
            except Exception:  # a damaged cache: start it afresh
                with contextlib.suppress(OSError):
                    self.flush()
            if compiled is None:
                _announce_compiling()
            return compiled

        def save_overload(self, sig: Any, data: Any) -> None:
            # A full disk costs a compilation next time, not this job.
            with contextlib.suppress(OSError):
                super().save_overload(sig, data)

    return QuickCache


@functools.cache
def _pipeline() -> Any:
    """The module `pipeline`, or None if this numba does not have the private names that it needs."""
    try:
        from . import pipeline
    except ImportError:
        return None
    return pipeline if pipeline.is_possible() else None


@functools.cache
def _options() -> dict[str, Any]:
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            options["_nrt"] = False
    return options


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_setting


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, checks no bounds and cannot allocate.

    The caller passes in outputs and scratch space. Without allocation numba counts no references, which
    would otherwise cost an atomic operation for each array in each inner call.
    """
    options = {"nogil": True, **_options()}
    if pipeline := _pipeline():
        options["pipeline_class"] = pipeline.KernelCompiler
    dispatcher = numba.njit(function, **options)
    if _Session.cache_folder is None:
        return dispatcher
    source_file = Path(function.__code__.co_filename)
    folder = _Session.cache_folder / f"{source_file.stem}-{fingerprint(source_file).hex()[:16]}"
    quick_cache = _quick_cache_type()
    if quick_cache is not None and hasattr(dispatcher, "_cache"):
        with _caching_in(folder):
            dispatcher._cache = quick_cache(function, folder)
        return dispatcher
    if not folder.exists():
        _announce_compiling()
    with _caching_in(folder):
        return numba.njit(function, cache=True, **options)


def _part(function: Callable[..., Any], **options: Any) -> Any:
    options = {"no_cpython_wrapper": True, **_options(), **options}
    pipeline = _pipeline()
    if pipeline is None:
        return numba.njit(function, **options)
    return pipeline.shared_by_constants(numba.njit(function, pipeline_class=pipeline.PartCompiler, **options))


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of each of them."""
    return _part(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `part` for inner loops, which is always copied into its caller."""
    return _part(function, forceinline=True)
