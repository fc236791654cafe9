"""Machine operations that numba does not offer, for inner loops."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def pointer(_typing: Any, array: Any, start: Any) -> Any:
    """The address of item `start` of a contiguous array. Unlike an array it is not tested for negative indices."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])

    return types.CPointer(array.dtype)(array, types.int64), generate


@intrinsic
def bit_length(_typing: Any, _number: Any) -> Any:
    """As `int.bit_length`, for numbers that are not negative."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, 64), zeros)

    return types.int64(types.int64), generate


@intrinsic
def bit_count(_typing: Any, _number: Any) -> Any:
    """How many of its bits are set."""
    return types.int64(types.int64), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def quotient(_typing: Any, _dividend: Any, _divisor: Any) -> Any:
    """Of a number that is not negative by a positive one, without the tests of sign that `//` makes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.udiv(*arguments)

    return types.int64(types.int64, types.int64), generate
