"""The plugin in real QGIS: through PyQGIS, and through qgis_process."""

import os
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProperty,
    QgsRasterLayer,
)
from support import EAST, NORTH, QGIS_PROCESS, ROOT, hilly_las, idw, qgis_process, read_raster, scripts_run

from demsmith.algorithms.framework.host import compat
from demsmith.engine.jobs import job_types
from demsmith.engine.jobs.description import fields_of_job
from demsmith.provider.command_line import option_groups


@pytest.fixture
def algorithms(qgis):
    listed = QgsApplication.processingRegistry().providerById("demsmith").algorithms()
    return {algorithm.name(): algorithm for algorithm in listed if not algorithm.name().startswith("example_")}


def test_the_reference_page_is_in_step_with_the_parameters(algorithms, request):
    page, text = (
        ROOT / "docs/reference.md",
        runpy.run_path(str(ROOT / "scripts/reference.py"))["reference"](algorithms.values()),
    )
    if request.config.getoption("--update-reference"):
        page.write_text(text, "utf-8")
    assert page.read_text("utf-8") == text, "run: scripts/test -k reference --update-reference"


def test_the_layouts_for_the_command_are_in_step_with_the_reference(algorithms, request):
    dialogs = runpy.run_path(str(ROOT / "scripts/reference.py"))["dialogs"]
    text = dialogs(algorithms.values(), option_groups.GROUPS, compat.ADVANCED, compat.HIDDEN)
    if request.config.getoption("--update-reference"):
        option_groups.LAYOUTS.write_text(text, "utf-8")
    assert option_groups.LAYOUTS.read_text("utf-8") == text, "run: scripts/test -k reference --update-reference"


def test_every_job_is_an_algorithm_with_help(algorithms):
    assert set(algorithms) == {job_type.NAME for job_type in job_types()}
    for job_type in job_types():
        algorithm = algorithms[job_type.NAME]
        assert "Example" in algorithm.shortHelpString()
        assert all(parameter.help() for parameter in algorithm.parameterDefinitions())
        names = {parameter.name().lower() for parameter in algorithm.parameterDefinitions()}
        assert "threads" in names
        assert {field.name for field in fields_of_job(job_type) if not field.name.endswith(("_crs", "as_cog"))} <= names


def test_parameters_reach_the_job(qgis):
    path = hilly_las(crs=None)
    parameters = {
        "INPUT": [path], "METHOD": "classic", "NEIGHBOURS": 5, "POWER": QgsProperty.fromExpression("1 + 2"),
        "RADIUS": 2.5, "ADAPTIVE": True, "CELL_SIZE": 0.4, "ALIGN": "centres", "THREADS": 1,
        "EXTENT": f"{EAST + 5},{EAST + 20},{NORTH + 2},{NORTH + 9} [EPSG:25832]",
        "CRS": QgsCoordinateReferenceSystem("EPSG:25832"), "OUTPUT": "TEMPORARY_OUTPUT",
    }  # fmt: skip
    dem = read_raster(qgis.run("demsmith:idw", parameters)["OUTPUT"])
    expected = idw(
        path, method="classic", neighbours=5, power=3, radius=2.5, adaptive=True, cell_size=0.4, align="centres",
        extent=(EAST + 5, NORTH + 2, EAST + 20, NORTH + 9),
    )  # fmt: skip
    np.testing.assert_array_equal(dem.values, expected.values)
    assert dem.transform == expected.transform
    assert dem.crs.GetAuthorityCode(None) == "25832"


@pytest.mark.parametrize("parameter", ["TEMPLATE", "EXTENT"])
def test_a_layer_gives_the_grid(qgis, parameter):
    expected = idw(hilly_las(), cell_size=2, extent=(EAST + 4, NORTH + 4, EAST + 20, NORTH + 12))
    layer = QgsRasterLayer(os.path.abspath("out.tif"))
    qgis.run("demsmith:idw", {"INPUT": "hills.las", parameter: layer, "CELL_SIZE": 2, "OUTPUT": "copy.tif"})
    assert read_raster("copy.tif").transform == expected.transform


@pytest.mark.parametrize(
    ("name", "value"),
    [("CELL_SIZE", "0,5"), ("CELL_SIZE", -1), ("METHOD", "magic"), ("CRS", "EPSG:0"), ("ADAPTIVE", "perhaps"),
     ("EXTENT", "1,2,3"), ("TEMPLATE", "none.tif"), ("INPUT", "none.las"), ("INPUT", None)],
)  # fmt: skip
def test_bad_values_are_named(qgis, name, value):
    with pytest.raises(QgsProcessingException, match=name) as error:
        qgis.run("demsmith:idw", {"INPUT": hilly_las(), "OUTPUT": "out.tif", name: value})
    assert "Traceback" not in str(error.value)
    assert not Path("out.tif").exists()


def test_the_command_line_grids_several_files():
    first, second = hilly_las("é one.las"), hilly_las("two, too.LAZ", 500)
    assert qgis_process("demsmith:idw", f"INPUT={first}", INPUT=second, CELL_SIZE=0.5, OUTPUT="dém.tif") == {
        "OUTPUT": "dém.tif"
    }
    np.testing.assert_array_equal(read_raster("dém.tif").values, idw([first, second], cell_size=0.5).values)


def test_the_command_line_fails_plainly():
    done = scripts_run("--json", "run", "demsmith:idw", "--", "INPUT=none.laz", "OUTPUT=dem.tif")
    assert done.returncode != 0
    assert "none.laz does not exist" in done.stderr
    assert "Traceback" not in done.stdout + done.stderr


def test_the_demo_draws_a_picture():
    done = scripts_run()
    assert done.returncode == 0, done.stderr
    assert read_raster(done.stdout.split("Picture: ")[1].strip()).values.std() > 20


def test_without_its_packages_the_plugin_loads_and_says_how_to_get_them(tmp_path):
    profile = tmp_path / "config/profiles/default"
    (profile / "python/plugins").mkdir(parents=True)
    (profile / "python/plugins/some_name").symlink_to(ROOT)
    (profile / "QGIS").mkdir()
    (profile / "QGIS/QGIS3.ini").write_text("[PythonPlugins]\nsome_name=true\n")
    bare = {
        **os.environ,
        "PYTHONPATH": "",
        "DEMSMITH_HOME": str(tmp_path),
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "config"),
    }
    words = [QGIS_PROCESS, "run", "demsmith:idw", "--", f"INPUT={hilly_las()}", "OUTPUT=dem.tif"]
    done = subprocess.run(words, env=bare, capture_output=True, text=True)
    assert done.returncode != 0
    assert "numba" in done.stderr
    assert "pip install" in done.stderr
    assert "Traceback" not in done.stderr
