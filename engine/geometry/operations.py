"""Naming the operation that a reprojection uses. OSR does not tell, so the PROJ library beneath it is asked."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any, NamedTuple

import numpy as np
from osgeo import _osr, osr

from .reprojection import Reprojection, on_the_globe

# In metres: an operation whose result is this near to OSR's is the one that OSR used.
_SAME_RESULT = 1e-4
_PARTIAL_INTERSECTION, _AVAILABILITY_IGNORED, _FORWARD, _CONVERSION = 1, 2, 1, 21
_MOST_OPERATIONS = 100
# Each function's result, then its arguments.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "context_create": (c_void_p,),
    "context_destroy": (c_void_p, c_void_p),
    "context_set_search_paths": (None, c_void_p, c_int, POINTER(c_char_p)),
    "log_level": (c_int, c_void_p, c_int),
    "create": (c_void_p, c_void_p, c_char_p),
    "destroy": (c_void_p, c_void_p),
    "create_operation_factory_context": (c_void_p, c_void_p, c_char_p),
    "operation_factory_context_destroy": (None, c_void_p),
    "operation_factory_context_set_area_of_interest": (None, c_void_p, c_void_p, *[c_double] * 4),
    "operation_factory_context_set_spatial_criterion": (None, c_void_p, c_void_p, c_int),
    "operation_factory_context_set_grid_availability_use": (None, c_void_p, c_void_p, c_int),
    "create_operations": (c_void_p, *[c_void_p] * 4),
    "list_get_count": (c_int, c_void_p),
    "list_get": (c_void_p, c_void_p, c_void_p, c_int),
    "list_destroy": (None, c_void_p),
    "get_type": (c_int, c_void_p),
    "get_name": (c_char_p, c_void_p),
    "coordoperation_get_accuracy": (c_double, c_void_p, c_void_p),
    "coordoperation_get_grid_used_count": (c_int, c_void_p, c_void_p),
    "coordoperation_get_grid_used": (c_int, c_void_p, c_void_p, c_int, *[c_void_p] * 7),
    "normalize_for_visualization": (c_void_p, c_void_p, c_void_p),
    "trans_generic": (c_size_t, c_void_p, c_int, *[c_void_p, c_size_t, c_size_t] * 4),
}


class Operation(NamedTuple):
    """`accuracy` is in metres, and negative if unknown. `result` is where it puts the reprojection's place."""

    name: str
    accuracy: float
    missing_grids: list[str]
    result: np.ndarray


def _windows_libraries() -> list[int | None]:
    """The handles of all that are loaded, since each distribution has a name of its own for PROJ."""
    if sys.platform != "win32":
        return []
    handles, this_process, size = (c_void_p * 4096)(), c_void_p(-1), ctypes.c_ulong()
    ctypes.WinDLL("kernel32").K32EnumProcessModules(this_process, handles, ctypes.sizeof(handles), byref(size))
    return [handle for handle in handles if handle]


@functools.cache
def _library() -> Any:
    """The PROJ that GDAL has loaded, or None. Systems other than Windows find it through what links to it."""
    for handle in _windows_libraries() or [None]:
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(_osr.__file__, handle=handle)
            for function, (result, *arguments) in _SIGNATURES.items():
                declared = getattr(library, f"proj_{function}")
                declared.restype, declared.argtypes = result, arguments
            return library
    return None


def _operations(move: Reprojection) -> Iterator[Operation]:
    """For the place, best first, whether or not their grids are installed."""
    proj = _library()
    if proj is None:
        return
    east, north = on_the_globe(move.source, move.place, "the input")
    with contextlib.ExitStack() as owned:

        def own(pointer: int | None, destroy: Any = proj.proj_destroy) -> int | None:
            if pointer:
                owned.callback(destroy, pointer)
            return pointer

        context = own(proj.proj_context_create(), proj.proj_context_destroy)
        proj.proj_log_level(context, 0)
        paths = [path.encode() for path in osr.GetPROJSearchPaths()]
        proj.proj_context_set_search_paths(context, len(paths), (c_char_p * len(paths))(*paths))
        ends = [
            own(proj.proj_create(context, each.ExportToWkt(["FORMAT=WKT2_2018"]).encode()))
            for each in move.references()
        ]
        factory = own(
            proj.proj_create_operation_factory_context(context, None), proj.proj_operation_factory_context_destroy
        )
        if not (factory and all(ends)):
            return
        proj.proj_operation_factory_context_set_area_of_interest(
            context, factory, east, north, east + 1e-9, north + 1e-9
        )
        proj.proj_operation_factory_context_set_spatial_criterion(context, factory, _PARTIAL_INTERSECTION)
        proj.proj_operation_factory_context_set_grid_availability_use(context, factory, _AVAILABILITY_IGNORED)
        found = own(proj.proj_create_operations(context, *ends, factory), proj.proj_list_destroy)
        for number in range(min(proj.proj_list_get_count(found), _MOST_OPERATIONS) if found else 0):
            operation = own(proj.proj_list_get(context, found, number))
            missing, result = _missing_grids(proj, context, operation), np.full(3, np.inf)
            if not missing and (east_first := own(proj.proj_normalize_for_visualization(context, operation))):
                result = move.as_given_to_proj(move.place)
                x, y, z = (result.ctypes.data + 8 * axis for axis in range(3))
                proj.proj_trans_generic(east_first, _FORWARD, x, 8, 1, y, 8, 1, z, 8, 1, None, 0, 0)
            name = (proj.proj_get_name(operation) or b"").decode(errors="replace")
            is_formula = proj.proj_get_type(operation) == _CONVERSION
            accuracy = 0.0 if is_formula else proj.proj_coordoperation_get_accuracy(context, operation)
            yield Operation(name, accuracy, missing, result)


def _missing_grids(proj: Any, context: int | None, operation: int | None) -> list[str]:
    missing, name, available = [], c_char_p(), c_int()
    for number in range(proj.proj_coordoperation_get_grid_used_count(context, operation)):
        proj.proj_coordoperation_get_grid_used(context, operation, number, byref(name), *[None] * 5, byref(available))
        if not available.value:
            missing.append((name.value or b"").decode(errors="replace"))
    return missing


def missing_grids(move: Reprojection) -> list[str]:
    """Those of the best operation."""
    return next((operation.missing_grids for operation in _operations(move)), [])


def operation_in_words(move: Reprojection) -> str:
    expected, axes = move(move.place[None])[0] / (1, 1, move.z_factor), 3 if move.shifts_heights else 2
    tolerance = _SAME_RESULT * (1e-5 if move.target.in_degrees else 1)
    for name, accuracy, _, result in _operations(move):
        if np.allclose(result[:axes], expected[:axes], 0, tolerance):
            steps = " + ".join(step for step in name.split(" + ") if "axis order" not in step)
            return f"{steps}, with {f'an accuracy of {accuracy:g} m' if accuracy >= 0 else 'unknown accuracy'}"
    return "a transformation that PROJ does not name, with unknown accuracy"
