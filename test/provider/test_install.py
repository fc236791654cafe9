"""The ZIP, the wheel and a git URL, each installed away from the checkout into an empty profile."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import QGIS_PROCESS, ROOT, hilly_las, idw, linux_only, read_raster

from demsmith.engine.runtime import environment
from demsmith.provider.command_line import main
from demsmith.provider.installation import plugin_files


def call(*words, **variables):
    done = subprocess.run(
        list(map(str, words)), env={**os.environ, "PYTHONPATH": "", **variables}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def points():
    real = Path(os.environ.get("DEMSMITH_TEST_DATA", "")) / "points/Topography.laz"
    return str(real) if real.exists() else hilly_las("hills.laz")


def assert_grids(points):
    pytest.importorskip("qgis")
    words = ["run", "demsmith:idw", "--", f"INPUT={points}", "OUTPUT=dem.tif"]
    call(QGIS_PROCESS, *words, QGIS_CUSTOM_CONFIG_PATH=os.path.abspath("config"))
    np.testing.assert_array_equal(read_raster("dem.tif").values, idw(points).values)


@linux_only
def test_the_zip_follows_the_repositorys_rules_and_works(points):
    call(ROOT / "scripts/package", "plugin.zip", "--email", "team@example.com")
    with zipfile.ZipFile("plugin.zip") as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser()
        metadata.read_string(archive.read("demsmith/metadata.txt").decode())
        archive.extractall("config/profiles/default/python/plugins")
    assert {"demsmith/__init__.py", "demsmith/LICENSE", f"demsmith/{metadata['general']['icon']}"} <= set(names)
    assert all(
        re.fullmatch(r"demsmith/(\w+/)*[\w-]+(\.(py|txt|md|svg|html|model3|npz|json|png))?", name) for name in names
    )
    assert Path("plugin.zip").stat().st_size < 25e6
    for key in (
        "name",
        "qgisMinimumVersion",
        "description",
        "about",
        "version",
        "author",
        "repository",
        "tracker",
        "homepage",
    ):
        assert metadata["general"][key]
    assert metadata["general"]["email"] == "team@example.com"
    assert f'version = "{metadata["general"]["version"]}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    os.makedirs("config/profiles/default/QGIS")
    Path("config/profiles/default/QGIS/QGIS3.ini").write_text("[PythonPlugins]\ndemsmith=true\n")
    assert_grids(points)


@pytest.mark.parametrize("route", ["wheel", "git"])
@linux_only
def test_pip_gives_the_api_and_the_command(points, route):
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "demo", "dist", "build", "test"))
    if route == "git":
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            call("git", "-C", "source", *words)
        requirement = f"git+{Path('source').resolve().as_uri()}"
    else:
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "wheels", "./source")
        (requirement,) = Path("wheels").iterdir()
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    call("venv/bin/python", "-m", "pip", "install", "--no-deps", requirement)
    shutil.rmtree("source")

    script = "import demsmith, sys; demsmith.run(demsmith.IdwJob(input=sys.argv[1], output='api.tif'))"
    call("venv/bin/python", "-c", script, points)
    call("venv/bin/demsmith", "install", QGIS_CUSTOM_CONFIG_PATH=os.path.abspath("config"))
    shutil.rmtree("venv")
    installed = Path("config/profiles/default/python/plugins/demsmith")
    assert all((installed / name).exists() for name in plugin_files.plugin_files())
    assert_grids(points)
    np.testing.assert_array_equal(read_raster("api.tif").values, read_raster("dem.tif").values)


def test_installing_again_keeps_the_other_settings():
    settings = Path("profile/QGIS/QGIS3.ini")
    settings.parent.mkdir(parents=True)
    settings.write_text("[UI]\nstate=@ByteArray(\\0;#%)\n\n[PythonPlugins]\nother=true\ndemsmith=false\n\n[app]\na=1\n")
    for _ in range(2):
        main.main(["install", "--profile", "./profile", "--no-packages"])
    assert (
        settings.read_text("utf-8")
        == "[UI]\nstate=@ByteArray(\\0;#%)\n\n[PythonPlugins]\ndemsmith=true\nother=true\n\n[app]\na=1\n"
    )
    assert os.listdir("profile/python/plugins") == ["demsmith"]


def test_the_private_packages_hold_no_numpy():
    assert (environment.packages_folder() / "numba").is_dir()
    assert not (environment.packages_folder() / "numpy").exists()
