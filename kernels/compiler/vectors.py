"""Vectors of 32 bytes for inner loops: eight numbers in single precision, or four in double.

The compiler vectorises a plain loop by itself, but does not keep sums in registers across two loops, and will not
reorder a sum. With these a kernel says so itself. LLVM makes of them what the processor has, two halves if need be.

A vector takes its precision from the array that it is loaded from, so one function serves both. `+ - * /`, `abs`, `<`,
`min` and `max` work lane by lane, with another vector or a number. A product and a sum may be done in one step, so the
last bits depend on the processor, but never on the other lanes.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import for_range, get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Only compiled code has values of this type.
Vector = Any
# The most lanes that a vector has. An array that is read in vectors needs this much room beyond its last number.
MOST_LANES = 8
_BITS, _CACHE_LINE = 256, 64
_INT = ir.IntType(32)


def aligned_zeros(shape: tuple[int, ...], precision: Any) -> np.ndarray:
    """They start on a line of the processor's cache. A vector that straddles two takes twice as long to load."""
    size = math.prod(shape) * np.dtype(precision).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -room.__array_interface__["data"][0] % _CACHE_LINE
    return room[start : start + size].view(precision).reshape(shape)


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, _BITS // dtype.bitwidth
        super().__init__(f"vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.lanes))


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: _VectorType) -> Any:
    if isinstance(kind, _VectorType):
        return value
    blank, number = ir.Constant(context.get_value_type(wanted), None), context.cast(builder, value, kind, wanted.dtype)
    return _shuffled(builder, builder.insert_element(blank, number, _INT(0)), [0] * wanted.lanes)


def _integers(vector: Any) -> Any:
    """The type of as many integers, of the same width."""
    return ir.VectorType(ir.IntType(_BITS // vector.type.count), vector.type.count)


def _built_in(builder: Any, name: str, vector: Any) -> Any:
    name = f"llvm.{name}.v{vector.type.count}f{_BITS // vector.type.count}"
    function = get_or_insert_function(builder.module, ir.FunctionType(vector.type, [vector.type]), name)
    return builder.call(function, [vector])


def _define(operations: tuple[Any, ...], generate: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        vectors = {kind for kind in (left, right) if isinstance(kind, _VectorType)}
        fits = all(isinstance(kind, (_VectorType, types.Number)) for kind in (left, right))
        return vectors.pop() if fits and len(vectors) == 1 else None

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = zip(arguments, signature.args)
        return generate(builder, *(_as_vector(context, builder, *each, signature.return_type) for each in both))

    for operation in operations:
        type_callable(operation)(lambda _context: result_type)
        for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(operation, *kinds)(lowered)


def _one_if_less(builder: Any, left: Any, right: Any) -> Any:
    ones, zeros = (ir.Constant(left.type, [number] * left.type.count) for number in (1.0, 0.0))
    return builder.select(builder.fcmp_ordered("<", left, right), ones, zeros)


_FUSABLE = ("contract",)
_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((operator.lt,), _one_if_less)
# Both give their second argument where either is NaN.
_define((min,), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define((max,), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
type_callable(abs)(lambda _context: lambda kind: kind if isinstance(kind, _VectorType) else None)
lower_builtin(abs, _VectorType)(lambda _context, builder, _signature, values: _built_in(builder, "fabs", values[0]))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, places = context.make_array(signature.args[0])(context, builder, arguments[0]), signature.args[1]
    is_one = isinstance(places, types.Integer)
    offset = context.get_constant(types.intp, 0)
    for axis, kind in enumerate([places] if is_one else places):
        place = context.cast(
            builder, arguments[1] if is_one else builder.extract_value(arguments[1], axis), kind, types.intp
        )
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), place)
    if not is_one and len(places) < signature.args[0].ndim:
        offset = builder.mul(offset, context.get_constant(types.intp, _VectorType(signature.args[0].dtype).lanes))
    vector = context.get_value_type(_VectorType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, place: Any) -> Any:
    """The numbers of a contiguous array from `place` on, which is a tuple if the array has more axes than one.

    The tuple may leave out the last axis, if that is as long as a vector.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return (_VectorType(array.dtype)(array, place), generate) if array.layout == "C" else None


@intrinsic
def store(_typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """The reverse of `load`. A number goes into every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _as_vector(context, builder, arguments[2], vector, _VectorType(array.dtype))
        builder.store(value, _address(context, builder, signature, arguments), align=1)

    return (types.none(array, place, vector), generate) if array.layout == "C" else None


@intrinsic
def store_some(_typing: Any, array: Any, place: Any, vector: Any, _count: Any) -> Any:
    """As `store`, but no more than so many of the first lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, count = _address(context, builder, signature, arguments), arguments[3]
        with builder.if_else(builder.icmp_signed(">=", count, count.type(vector.lanes)), likely=True) as (whole, part):
            with whole:
                builder.store(arguments[2], address, align=1)
            with part, for_range(builder, count) as loop:
                numbers = builder.bitcast(address, arguments[2].type.element.as_pointer())
                builder.store(builder.extract_element(arguments[2], loop.index), builder.gep(numbers, [loop.index]))

    return (types.none(array, place, vector, types.intp), generate) if array.layout == "C" else None


@intrinsic
def lanes_of(_typing: Any, like: Any) -> Any:
    """How many numbers a vector has, or one that is loaded from this array."""
    lanes = _VectorType(like.dtype).lanes
    return types.int64(like), lambda context, *_: context.get_constant(types.int64, lanes)


@intrinsic
def repeated(_typing: Any, number: Any, like: Any) -> Any:
    """The number in every lane, in the precision of an array or of another vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number, signature.return_type)

    return _VectorType(like.dtype)(number, like), generate


@intrinsic
def square_root(_typing: Any, vector: Any) -> Any:
    return vector(vector), lambda _context, builder, _signature, values: _built_in(builder, "sqrt", values[0])


@intrinsic
def where(_typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where the condition is above zero, as `<` makes it where it holds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        test, *both = (_as_vector(context, builder, *each, condition) for each in zip(arguments, signature.args))
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(test.type, None)), *both)

    return condition(condition, chosen, other), generate


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, by halves."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while (half := sums.type.count // 2) > 0:
            sums = builder.fadd(*(_shuffled(builder, sums, list(range(first, first + half))) for first in (0, half)))
        return builder.extract_element(sums, _INT(0))

    return vector.dtype(vector), generate


# For each number of lanes: the bits of the mantissa, of √½ and of one.
_FORMATS = {8: (23, 0x3F3504F3, 0x3F800000), 4: (52, 0x3FE6A09E667F3BCD, 0x3FF0000000000000)}


def _whole(like: Any, number: int) -> Any:
    return ir.Constant(_integers(like), [number] * like.type.count)


@intrinsic
def exponent_and_mantissa(_typing: Any, vector: Any) -> Any:
    """Of positive numbers, with the mantissa between √½ and √2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (digits, root_half, one), numbers = _FORMATS[vector.lanes], arguments[0]
        bits = builder.add(builder.bitcast(numbers, _integers(numbers)), _whole(numbers, one - root_half))
        mantissa = builder.add(builder.and_(bits, _whole(numbers, (1 << digits) - 1)), _whole(numbers, root_half))
        # Set into the last bits of 2^digits, the biased exponent becomes a number without being converted.
        large, bias = _whole(numbers, one + (digits << digits)), one >> digits
        shifted = builder.bitcast(builder.or_(builder.lshr(bits, _whole(numbers, digits)), large), numbers.type)
        twos = builder.fsub(shifted, ir.Constant(numbers.type, [float(2**digits + bias)] * vector.lanes))
        return context.make_tuple(builder, signature.return_type, [twos, builder.bitcast(mantissa, numbers.type)])

    return types.UniTuple(vector, 2)(vector), generate


@intrinsic
def whole_logarithm(_typing: Any, vector: Any) -> Any:
    """⌊log₂⌋ of positive numbers."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        (digits, _, one), numbers = _FORMATS[vector.lanes], arguments[0]
        biased = builder.lshr(builder.bitcast(numbers, _integers(numbers)), _whole(numbers, digits))
        return builder.sitofp(builder.sub(biased, _whole(numbers, one >> digits)), numbers.type)

    return vector(vector), generate


@intrinsic
def nearest_power_of_two(_typing: Any, vector: Any) -> Any:
    """Two to the whole number that is nearest to each exponent, and what is left of the exponent."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (digits, _, one), exponents = _FORMATS[vector.lanes], arguments[0]
        # So large that a sum with it has a whole number, biased as an exponent, in its last bits.
        rounder = ir.Constant(exponents.type, [1.5 * 2**digits + (one >> digits)] * vector.lanes)
        rounded = builder.fadd(exponents, rounder)
        power = builder.shl(builder.bitcast(rounded, _integers(rounded)), _whole(rounded, digits))
        both = [builder.bitcast(power, rounded.type), builder.fsub(exponents, builder.fsub(rounded, rounder))]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(vector, 2)(vector), generate
