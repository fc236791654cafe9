"""Imports point one way: provider → algorithms → engine → kernels."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

FORBIDDEN = {
    "kernels": {"engine", "algorithms", "provider", "qgis", "osgeo", "laspy", "lazrs"},
    "engine": {"algorithms", "provider", "qgis"},
    "algorithms": {"provider", "kernels", "numba", "laspy", "scipy"},
    "provider": {"kernels", "numba", "laspy", "scipy"},
}
NEVER = {"demsmith", "PyQt5", "PyQt6", "pickle", "pyproj"}


def imported_by(path):
    """Top-level names: of packages for absolute imports, and of this project's folders for relative ones."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from ([*base, *(node.module or alias.name).split(".")][0] for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_layers_import_downwards_only(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        assert not set(imported_by(path)) & (FORBIDDEN[layer] | NEVER), path


def test_loading_the_plugin_imports_nothing_heavy():
    script = (
        "import runpy, sys; runpy.run_path(sys.argv[1])['load_package']();"
        "import demsmith.provider.plugin, demsmith.algorithms as a; assert a.algorithm_types();"
        "print(*{'numba', 'scipy', 'laspy', 'lazrs', 'matplotlib'} & set(sys.modules))"
    )
    heavy = subprocess.check_output([sys.executable, "-c", script, ROOT / "engine/worker_entry.py"], text=True)
    assert heavy.split() == []
