"""Evaluating a formula on whole arrays, so that no formula is ever compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .parser import Formula


def truth(values: Any) -> np.ndarray:
    """Zero is false, and so is a value that could not be computed."""
    return np.asarray((values != 0) & (values == values))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "negate": np.negative, "keep": np.positive, "abs": np.abs, "sqrt": np.sqrt, "sqr": np.square, "exp": np.exp,
    "log": np.log, "log10": np.log10, "sin": np.sin, "cos": np.cos, "tan": np.tan, "atan": np.arctan,
    "floor": np.floor, "ceil": np.ceil, "pow": np.power, "min": np.minimum, "max": np.maximum, "atan2": np.arctan2,
    "//": np.floor_divide,
    "between": lambda values, low, high: (values >= low) & (values <= high),
    "and": lambda left, right: truth(left) & truth(right),
    "or": lambda left, right: truth(left) | truth(right),
    "not": lambda values: ~truth(values),
    "?": lambda condition, if_true, if_false: np.where(truth(condition), if_true, if_false),
}  # fmt: skip


def _echo(wanted: tuple[Any, ...], number: np.ndarray, count: np.ndarray) -> np.ndarray:
    first, last = number <= 1, number >= count
    kinds = {
        "first": first,
        "last": last,
        "single": first & last,
        "multiple": ~(first & last),
        "intermediate": ~first & ~last,
        "firstofmany": first & ~last,
        "lastofmany": last & ~first,
    }
    return np.asarray(
        np.logical_or.reduce([kinds[kind] if isinstance(kind, str) else number == kind for kind in set(wanted)])
    )


def _region(numbers: tuple[float, ...], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A rectangle with its edges, or a polygon by the even-odd rule."""
    xs, ys = numbers[::2], numbers[1::2]
    inside = (x >= min(xs)) & (x <= max(xs)) & (y >= min(ys)) & (y <= max(ys))
    if len(xs) > 2:
        x, y = x[inside], y[inside]
        odd = np.zeros(len(x), bool)
        for x0, y0, x1, y1 in zip(xs, ys, xs[1:] + xs[:1], ys[1:] + ys[:1]):
            if y0 != y1:
                odd ^= ((y0 > y) != (y1 > y)) & (x - x0 < (y - y0) * ((x1 - x0) / (y1 - y0)))
        inside[inside] = odd
    return inside


_WITH_DETAIL: dict[str, Callable[..., Any]] = {
    "echo": _echo,
    "region": _region,
    "among": lambda wanted, values: np.isin(values, wanted),
}


def evaluate(formula: Formula, read: Callable[[str], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The formula's value for each point, as float64. `read` gives an attribute, or a fact of the node, by name."""
    stack: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for operation, arity, detail in formula.steps:
            operands = stack[len(stack) - arity :]
            del stack[len(stack) - arity :]
            if arity == 0:
                value = detail if operation == "number" else read(detail)
            elif operation in _WITH_DETAIL:
                value = _WITH_DETAIL[operation](detail, *operands)
            else:
                value = _OPERATIONS[operation](*operands)
            # In floats, so that a product of two 16-bit attributes cannot wrap round.
            stack.append(np.asarray(value, np.float64))
    return np.broadcast_to(stack[0], shape)
