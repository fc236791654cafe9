"""The `kernel` decorator: numba with DEMsmith's options and a disk cache that is safe and quick to load."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_SIBLING_IMPORT = re.compile(rb"^from \.(\w+) import", re.MULTILINE)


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


@functools.cache
def _fingerprint(source_file: Path) -> bytes:
    """A digest of a kernel module and of those that it imports.

    numba looks at a function's own file only, and would keep stale code after a change to one that it calls.
    """
    source = source_file.read_bytes()
    siblings = [source_file.with_name(f"{name.decode()}.py") for name in _SIBLING_IMPORT.findall(source)]
    return hashlib.sha256(b"".join([source, __name__.encode(), *map(_fingerprint, siblings)])).digest()


class _Cache(caching.FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all of its compiler, and scipy.linalg with it. That is a quarter of a
        # second which finished machine code has no use for: it needs the allocator alone.
        rtsys.initialize(target_context)
        compiled = None
        try:
            compiled = self._load_overload(sig, target_context)
        except Exception:  # a damaged cache: start it afresh
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            announce, _Session.announce = _Session.announce, None
            if announce:
                announce()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs a compilation next time, not this job.
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def _cache_for(function: Callable[..., Any], folder: Path) -> _Cache:
    source_file = Path(function.__code__.co_filename)
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder / f"{source_file.stem}-{_fingerprint(source_file).hex()[:16]}")
    try:
        return _Cache(function)
    finally:
        numba.config.CACHE_DIR = users_setting


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, checks no bounds and cannot allocate.

    The caller passes in outputs and scratch space. Without allocation numba counts no references, which
    would otherwise cost an atomic operation for each array in each inner call.
    """
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
    if _Session.cache_folder is not None:
        dispatcher._cache = _cache_for(function, _Session.cache_folder)
    return dispatcher


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of each of them."""
    return numba.njit(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A `part` for inner loops, which is always copied into its caller."""
    return numba.njit(
        function,
        error_model="numpy",
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=True,
    )
