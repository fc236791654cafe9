"""The kernel cache: never stale, and working without numba's private names."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, hilly_las, idw, read_raster

from demsmith.kernels.compiler.fingerprint import fingerprint, imported_files


def imports_by_parsing(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            modules = [source / alias.name for alias in node.names] if source.is_dir() else [source]
            yield from (module.with_suffix(".py") for module in modules)


def test_the_fingerprint_sees_every_import_of_every_kernel():
    for path in (ROOT / "kernels").rglob("*.py"):
        assert set(imported_files(path)) == set(imports_by_parsing(path)), path
        assert all(file.is_file() for file in imported_files(path))
        # What a package imports would not be followed.
        assert path.name != "__init__.py" or not imported_files(path)


@pytest.mark.parametrize(
    ("line", "changed"),
    [
        ("from .b import f", "own/b"),
        ("from . import c, b", "own/b"),
        ("from . import b as other  # why", "own/b"),
        ("from . import (\n    c,  # (why)\n    b,\n)", "own/b"),
        ("def g():\n    from .b import f", "own/b"),
        ("from ..other.b import f", "other/b"),
        ("from ..other import b", "other/b"),
        ("from .through import f", "other/b"),
    ],
)
def test_a_change_to_an_imported_module_changes_the_fingerprint(tmp_path, line, changed):
    modules = {
        "own/a": line,
        "own/b": "f = 1",
        "own/c": "",
        "own/through": "from ..other.b import f",
        "other/b": "f = 1",
    }
    for name, text in modules.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(text + "\n")
    before = fingerprint(tmp_path / "own/a.py")
    (tmp_path / f"{changed}.py").write_text("f = 2\n")
    fingerprint.cache_clear()
    assert fingerprint(tmp_path / "own/a.py") != before


WITHOUT_PRIVATE_NAMES = """
import pathlib, runpy, sys
runpy.run_path(sys.argv[1])["load_package"]()
from demsmith.engine.runtime.environment import activate_packages
activate_packages()
from numba.core import caching

load = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, sig, context: (context.refresh(), load(self, sig, context))[1]

from numba.core import codegen, registry

# numba's own code has taken what it needs of these by now, or takes it from the copy.
registry.cpu_target.target_context.refresh()
if sys.argv[2] == "classes":
    hidden = sys.modules["numba.core.codegen"] = type(codegen)("numba.core.codegen")
    vars(hidden).update({name: value for name, value in vars(codegen).items() if not name.startswith("JIT")})
else:
    codegen.JITCPUCodegen = type("JITCPUCodegen", (), {})

import demsmith
from demsmith.kernels.compiler import jit

assert jit._pipeline() is None

with jit.session(lambda: pathlib.Path("cache").resolve(), lambda: None):
    demsmith.run(demsmith.IdwJob(input="hills.las", output="public.tif"))
from demsmith.kernels.points.las_records import decode_coordinates
print(len(decode_coordinates.stats.cache_hits))
"""


@pytest.mark.parametrize("hidden", ["classes", "methods"])
def test_without_the_private_names_kernels_are_compiled_and_cached_the_public_way(tmp_path, hidden):
    expected = idw(hilly_las())
    command = [sys.executable, "-c", WITHOUT_PRIVATE_NAMES, ROOT / "engine/worker_entry.py", hidden]
    hits = [int(subprocess.check_output(command)) for _ in range(2)]
    assert hits[0] == 0 < hits[1]
    assert list((tmp_path / "cache").glob("las_records-*/**/*.nbi"))
    np.testing.assert_array_equal(read_raster("public.tif").values, expected.values)
