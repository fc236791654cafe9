"""The Processing algorithms, one a file: parameters and help in, a job out, results back."""

from __future__ import annotations

import importlib
import pkgutil

from .framework.algorithm import Algorithm


def algorithm_types() -> list[type[Algorithm]]:
    """The algorithm class of each module in this folder."""
    modules = [
        importlib.import_module(f".{module.name}", __name__)
        for module in pkgutil.iter_modules(__path__)
        if not module.ispkg
    ]
    return [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Algorithm) and member.__module__ == module.__name__
    ]
