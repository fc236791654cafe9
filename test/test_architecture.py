"""Imports point one way: provider → algorithms → engine → kernels."""

import ast
import subprocess
import sys
from collections import Counter

import pytest
from support import ROOT

FORBIDDEN = {
    "kernels": {"engine", "algorithms", "provider", "qgis", "osgeo", "laspy", "lazrs"},
    "engine": {"algorithms", "provider", "qgis"},
    "algorithms": {"provider", "kernels", "numba", "laspy", "scipy"},
    "provider": {"kernels", "numba", "laspy", "scipy"},
}
NEVER = {"demsmith", "PyQt5", "PyQt6", "pickle", "pyproj"}


# The folders of the engine, from the top down. Each may import from the rows below it.
ENGINE_ROWS = [
    {"tools"}, {"methods"}, {"reports"}, {"points", "rasters"}, {"io"}, {"geometry"}, {"jobs"}, {"expression"},
    {"runtime"},
]  # fmt: skip


def imports_of(path):
    """Each as the parts of its name: from the project's root if it is relative."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def imported_by(path):
    return (name[0] for name in imports_of(path))


def engine_folders(within=""):
    return sorted(path.parent for path in (ROOT / "engine" / within).glob("*/__init__.py"))


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_layers_import_downwards_only(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        assert not set(imported_by(path)) & (FORBIDDEN[layer] | NEVER), path


def test_the_engines_folders_import_downwards_only():
    assert {folder.name for folder in engine_folders()} == set().union(*ENGINE_ROWS)
    for row, names in enumerate(ENGINE_ROWS):
        for name in names:
            allowed = {name}.union(*ENGINE_ROWS[row + 1 :])
            for path in (ROOT / "engine" / name).rglob("*.py"):
                assert {parts[1] for parts in imports_of(path) if parts[0] == "engine"} <= allowed, path


def test_no_tool_imports_another():
    for tool in engine_folders("tools"):
        for path in tool.rglob("*.py"):
            assert {parts[2] for parts in imports_of(path) if parts[:2] == ("engine", "tools")} <= {tool.name}, path


def test_a_shared_class_name_has_one_meaning():
    """Tools keep their own names to themselves."""
    paths = [path for layer in ("engine", "kernels") for path in (ROOT / layer).rglob("*.py")]
    names = Counter(
        node.name
        for path in paths
        if "tools" not in path.relative_to(ROOT).parts
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_architecture_page_lists_every_folder():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for folder in (*engine_folders(), *engine_folders("methods"), *engine_folders("io")):
        assert f"`{folder.name}/" in page, folder


def test_loading_the_plugin_imports_nothing_heavy():
    pytest.importorskip("qgis")
    script = (
        "import runpy, sys; runpy.run_path(sys.argv[1])['load_package']();"
        "import demsmith.provider.plugin, demsmith.algorithms as a; assert a.algorithm_types();"
        "print(*{'numba', 'scipy', 'laspy', 'lazrs', 'matplotlib'} & set(sys.modules))"
    )
    heavy = subprocess.check_output([sys.executable, "-c", script, ROOT / "engine/worker_entry.py"], text=True)
    assert heavy.split() == []
