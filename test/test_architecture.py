"""Imports point one way: provider → algorithms → engine → kernels."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter

import pytest
from support import ROOT

FORBIDDEN = {
    "kernels": {"engine", "algorithms", "provider", "qgis", "osgeo", "laspy", "lazrs"},
    "engine": {"algorithms", "provider", "qgis"},
    "algorithms": {"provider", "kernels", "numba", "laspy", "scipy"},
    "provider": {"kernels", "numba", "laspy", "scipy"},
}
NEVER = {"demsmith", "PyQt5", "PyQt6", "pickle", "pyproj"}


# The folders of each package, from the top down. Each may import from the rows below it.
ROWS = {
    "provider": [{"plugin", "command_line"}, {"installation"}, {"launcher"}],
    "algorithms/framework": [{"inputs", "outputs"}, {"display"}, {"parameters"}, {"host"}],
    "engine": [
        {"tools"}, {"methods"}, {"reports"}, {"points", "rasters"}, {"tiling"}, {"io"}, {"geometry"}, {"jobs"},
        {"expression"}, {"runtime"},
    ],
    "kernels": [
        {"gridding", "tin", "gaps", "curvature", "ground", "rasters", "demz", "points", "contours"},
        {"search"}, {"compiler"},
    ],
}  # fmt: skip
SOURCE = ("provider", "algorithms", "engine", "kernels", "training", "benchmarks")
LISTS = {ROOT / "engine/jobs", ROOT / "algorithms"}


def imports_of(path, root=ROOT):
    """Each as the parts of its name: from the project's root if it is relative."""
    package = path.relative_to(root).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def imported_by(path):
    return (name[0] for name in imports_of(path))


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_layers_import_downwards_only(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        assert not set(imported_by(path)) & (FORBIDDEN[layer] | NEVER), path


def folders_of(package):
    return sorted(path.parent for path in (ROOT / package).glob("*/__init__.py"))


def circle_in(root, packages):
    """Modules that import each other, even within a function or for types alone; or None."""
    paths = {
        path.relative_to(root).with_suffix("").parts: path for name in packages for path in (root / name).rglob("*.py")
    }
    imports = {
        module: {each for name in imports_of(path, root) for each in (name, name[:-1]) if each in paths}
        for module, path in paths.items()
    }
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("package", ROWS)
def test_folders_import_downwards_only(package):
    rows, prefix = ROWS[package], tuple(package.split("/"))
    assert {folder.name for folder in folders_of(package)} == set().union(*rows)
    for row, names in enumerate(rows):
        for name in names:
            allowed = {name}.union(*rows[row + 1 :])
            for path in (ROOT / package / name).rglob("*.py"):
                within = {parts[len(prefix)] for parts in imports_of(path) if parts[: len(prefix)] == prefix}
                assert within <= allowed, path


def test_no_modules_import_each_other():
    assert circle_in(ROOT, SOURCE) is None


def test_a_circle_is_noticed(tmp_path):
    modules = {
        "one/a": "from ..two import b",
        "two/b": "from .c import f",
        "two/c": "def f():\n    from ..one.a import b",
    }
    for name, text in modules.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(text + "\n")
    assert set(circle_in(tmp_path, ["one", "two"])) == {("one", "a"), ("two", "b"), ("two", "c")}
    (tmp_path / "two/c.py").write_text("f = 1\n")
    assert circle_in(tmp_path, ["one", "two"]) is None


def test_no_folder_is_a_heap():
    modules = Counter(path.parent for name in SOURCE for path in (ROOT / name).rglob("[!_]*.py"))
    assert [folder for folder, count in modules.items() if count > 20 and folder not in LISTS] == []


def test_no_tool_imports_another():
    for tool in folders_of("engine/tools"):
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
    for package in (*ROWS, "engine/methods", "engine/io"):
        assert [folder for folder in folders_of(package) if f"`{folder.name}/" not in page] == []


def test_loading_the_plugin_imports_nothing_heavy():
    pytest.importorskip("qgis")
    script = (
        "import runpy, sys; runpy.run_path(sys.argv[1])['load_package']();"
        "import demsmith.provider.plugin.plugin, demsmith.algorithms as a; assert a.algorithm_types();"
        "print(*{'numba', 'scipy', 'laspy', 'lazrs', 'matplotlib'} & set(sys.modules))"
    )
    heavy = subprocess.check_output([sys.executable, "-c", script, ROOT / "engine/worker_entry.py"], text=True)
    assert heavy.split() == []
