"""The types of a kernel's arguments as plain data, so that it can be compiled before it is called."""

from __future__ import annotations

import importlib
from typing import Any

from numba import types


def described(kind: Any) -> Any:
    """A name for a number or an array, and for a tuple a list that starts with its class, if it has one."""
    if isinstance(kind, types.Array):
        flags = ["unaligned"] * (not kind.aligned) + ["read-only"] * (not kind.mutable)
        return " ".join([str(kind.dtype), str(kind.ndim), kind.layout, *flags])
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return [name_of(named) if named else "", *map(described, kind)]
    return str(kind)


def type_of(description: Any) -> Any:
    if isinstance(description, list):
        name, *members = description
        return types.BaseTuple.from_types([type_of(each) for each in members], member(name) if name else None)
    name, *shape = description.split()
    kind = getattr(types, "boolean" if name == "bool" else name)
    if not shape:
        return kind
    return types.Array(kind, int(shape[0]), shape[1], "read-only" in shape, aligned="unaligned" not in shape)


def name_of(kernel_or_class: Any) -> str:
    """As `folder.module.name`."""
    return ".".join([*kernel_or_class.__module__.split(".")[-2:], kernel_or_class.__name__])


def member(name: str) -> Any:
    """The kernel or class that has this `name_of`."""
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f"..{module}", __package__), attribute)
