"""The Processing algorithms, one a file: parameters and help in, a job out, results back."""

from __future__ import annotations

import pkgutil

from .framework.algorithm import Algorithm


def algorithm_types() -> list[type[Algorithm]]:
    """The algorithm class of each module in this folder."""
    # QGIS watches __import__, and not importlib, to know which modules to forget when the plugin is reloaded.
    modules = [
        __import__(f"{__name__}.{module.name}", fromlist=["*"])
        for module in pkgutil.iter_modules(__path__)
        if not module.ispkg
    ]
    return [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Algorithm) and member.__module__ == module.__name__
    ]
