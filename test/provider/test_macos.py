"""Each condition of QGIS's macOS builds, imposed on a stand-in bundle, ends in a correct DEM with its CRS."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import osr
from support import Log, hilly_las, idw, linux_only, read_raster

import demsmith
from demsmith.engine.runtime import environment
from demsmith.provider.launcher import interpreter, launcher
from demsmith.provider.plugin import selfcheck

pytestmark = linux_only
NAME = f"python{sys.version_info.major}.{sys.version_info.minor}"
# As a Python that was built elsewhere, it finds its library only if it is told.
NEEDS_HOME = f'PYTHONHOME=${{PYTHONHOME:-/built/elsewhere}} exec {sys.executable} "$@"'
WRAPPER = f'PYTHONHOME=$(cd "$(dirname "$0")/../Frameworks" && pwd) exec "$(dirname "$0")/{NAME}" "$@"'


def script(path, line):
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    """The folder of its programs. Kernels are shared with the other tests, and proofs are not."""
    contents, home = tmp_path / "QGIS é.app" / "Contents", tmp_path / "home"
    for folder in (contents / "MacOS", contents / "Frameworks", home):
        folder.mkdir(parents=True)
    (contents / "Frameworks" / "lib").symlink_to(Path(os.__file__).parent.parent)
    (home / "kernels").symlink_to(environment.kernel_cache_folder())
    monkeypatch.setenv("DEMSMITH_HOME", str(home))
    monkeypatch.setattr(interpreter.host, "program_folders", lambda: [contents / "MacOS"])
    monkeypatch.setattr(interpreter, "_library_folder", lambda: contents / "Frameworks" / "lib" / NAME)
    yield contents / "MacOS"
    launcher.dismiss()


def gridded():
    log = Log()
    launcher.launch(demsmith.IdwJob(input=hilly_las(), output="mac.tif"), log)
    dem = read_raster("mac.tif")
    np.testing.assert_array_equal(dem.values, idw("hills.las").values)
    assert dem.crs.GetAuthorityCode(None) == "25832"
    return log


@pytest.mark.parametrize("with_wrapper", [True, False])
def test_a_python_that_needs_its_home(bundle, with_wrapper):
    script(bundle / NAME, NEEDS_HOME)
    if with_wrapper:
        script(bundle / "python", WRAPPER)
    assert not gridded().warnings
    python, faults = interpreter.find_worker()
    assert Path(python.program).name == ("python" if with_wrapper else NAME)
    assert with_wrapper or "Fatal Python error" in faults[0]


def test_projs_data_that_only_qgis_knows_of(bundle, monkeypatch):
    known = osr.GetPROJSearchPaths()
    monkeypatch.setattr(osr, "GetPROJSearchPaths", lambda: known)
    script(bundle / NAME, f'PROJ_DATA=${{PROJ_DATA:-/none}} PROJ_LIB=${{PROJ_LIB:-/none}} exec {sys.executable} "$@"')
    assert not gridded().warnings
    bare = interpreter.Python(str(bundle / NAME))
    assert "EPSG:25832 cannot be resolved" in interpreter.fault_of(bare, environment.packages_folder())


def refuse_wheels(bundle):
    (bundle / "refusal").mkdir()
    (bundle / "refusal" / "llvmlite.py").write_text("raise OSError('mapped file has different Team IDs')")
    script(bundle / NAME, f'PYTHONPATH="{bundle}/refusal" exec {sys.executable} "$@"')


def test_a_hardened_python_leaves_the_job_to_qgis_which_says_so(bundle):
    refuse_wheels(bundle)
    (warning,) = gridded().warnings
    assert all(words in warning for words in ("inside QGIS", "Team IDs", "selfcheck"))
    results = selfcheck.self_check(demsmith.SelfCheckJob(), Log())
    assert results["OK"] and "Team IDs" in results["TEXT"] and "Jobs run: inside QGIS" in results["TEXT"]


def test_qgis_is_not_risked_twice(bundle, monkeypatch):
    left = []
    monkeypatch.setattr(launcher.worker_check, "prove", lambda: left.extend(environment.home().rglob("trying-*")))
    gridded()
    left[0].touch()
    with pytest.raises(demsmith.DemsmithError, match=r"QGIS ended.*selfcheck"):
        gridded()


def test_a_proof_is_remembered_until_the_worker_fails_to_start(bundle):
    count = bundle / "starts"
    script(bundle / NAME, f'echo "$2" >>"{count}"; [ -e "{bundle}/broken" ] && exit 3; exec {sys.executable} "$@"')
    for _ in range(2):
        interpreter._Memory.verdicts.clear()
        launcher.dismiss()
        assert not gridded().warnings
    assert count.read_text("utf-8").count("--prove") == 1
    launcher.dismiss()
    (bundle / "broken").touch()
    (warning,) = gridded().warnings
    assert "status 3" in warning and "input" not in warning.lower()
