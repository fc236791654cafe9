"""Frozen records, with their arrays, as JSON and back without loss. Only classes that the caller lists are rebuilt."""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np


def to_json(value: Any) -> Any:
    """For dataclasses, named tuples, lists, tuples, dicts, arrays, numbers, text and None, nested in any way."""
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        return {"array": value.dtype.str, "shape": value.shape, "data": data}
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
        return {"record": type(value).__name__, "fields": {name: to_json(getattr(value, name)) for name in names}}
    if isinstance(value, tuple):
        return {"tuple": [to_json(item) for item in value]}
    if isinstance(value, dict):
        return {"dict": [to_json(list(pair)) for pair in value.items()]}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    return value


def from_json(plain: Any, classes: Iterable[type]) -> Any:
    """Raises KeyError, TypeError or ValueError for what `to_json` did not make of these classes."""
    by_name = {each.__name__: each for each in classes}

    def rebuilt(value: Any) -> Any:
        if isinstance(value, list):
            return [rebuilt(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return np.frombuffer(base64.b64decode(value["data"]), value["array"]).reshape(value["shape"]).copy()
        if "dict" in value:
            return dict(rebuilt(value["dict"]))
        if "tuple" in value:
            return tuple(rebuilt(value["tuple"]))
        return by_name[value["record"]](**{name: rebuilt(item) for name, item in dict(value["fields"]).items()})

    return rebuilt(plain)
