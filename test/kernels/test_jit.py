"""The kernel cache: never stale, and working without numba's private names."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, hilly_las, idw, read_raster

from demsmith.kernels import jit


def siblings_by_parsing(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            assert node.level == 1
            yield from [node.module] if node.module else [alias.name for alias in node.names]


def test_the_fingerprint_sees_every_import_of_every_kernel():
    for path in (ROOT / "kernels").rglob("*.py"):
        assert {file.stem for file in jit.imported_files(path)} == set(siblings_by_parsing(path)), path


@pytest.mark.parametrize(
    "line",
    [
        "from .b import f",
        "from . import c, b",
        "from . import b as other  # why",
        "from . import (\n    c,  # why\n    b,\n)",
        "def g():\n    from .b import f",
        "from .through import f",
    ],
)
def test_a_change_to_an_imported_module_changes_the_fingerprint(tmp_path, line):
    for name, text in {"a": line, "b": "f = 1", "c": "", "through": "from .b import f"}.items():
        (tmp_path / f"{name}.py").write_text(text + "\n")
    before = jit.fingerprint(tmp_path / "a.py")
    (tmp_path / "b.py").write_text("f = 2\n")
    jit.fingerprint.cache_clear()
    assert jit.fingerprint(tmp_path / "a.py") != before


WITHOUT_PRIVATE_NAMES = """
import pathlib, runpy, sys
runpy.run_path(sys.argv[1])["load_package"]()
from demsmith.engine.runtime.environment import activate_packages
activate_packages()
from numba.core import caching

load = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, sig, context: (context.refresh(), load(self, sig, context))[1]

import demsmith
from demsmith.kernels import jit

with jit.session(lambda: pathlib.Path("cache").resolve(), lambda: None):
    demsmith.run(demsmith.IdwJob(input="hills.las", output="public.tif"))
from demsmith.kernels.records import decode_coordinates
print(len(decode_coordinates.stats.cache_hits))
"""


def test_without_the_private_names_kernels_use_the_public_cache(tmp_path):
    expected = idw(hilly_las())
    command = [sys.executable, "-c", WITHOUT_PRIVATE_NAMES, ROOT / "engine/worker_entry.py"]
    hits = [int(subprocess.check_output(command)) for _ in range(2)]
    assert hits[0] == 0 < hits[1]
    assert list((tmp_path / "cache").glob("records-*/**/*.nbi"))
    np.testing.assert_array_equal(read_raster("public.tif").values, expected.values)
