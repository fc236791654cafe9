"""Running onto an output that the project shows, and QGIS 4's choice of format."""

import os
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer
from support import hilly_las

from demsmith.algorithms.framework.algorithm import Algorithm
from demsmith.provider.plugin import provider


def is_open(path):
    return any(os.path.realpath(link) == os.path.realpath(path) for link in Path("/proc/self/fd").iterdir())


@pytest.fixture
def shown(qgis):
    qgis.run("demsmith:idw", {"INPUT": hilly_las(), "CELL_SIZE": 1, "OUTPUT": "dem.tif"})
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(os.path.abspath("dem.tif"), "mine"))
    layer.renderer().setOpacity(0.3)
    yield layer
    QgsProject.instance().clear()


def test_the_layer_lets_go_of_its_file_and_then_shows_the_new_one(qgis, shown, monkeypatch):
    was_open, launch = [is_open("dem.tif")], provider.launch
    monkeypatch.setattr(provider, "launch", lambda *job: (was_open.append(is_open("dem.tif")), launch(*job))[1])
    qgis.run("demsmith:idw", {"INPUT": "hills.las", "CELL_SIZE": 2, "OUTPUT": "dem.tif"})
    assert was_open == [True, False]
    assert (shown.isValid(), shown.name(), shown.width(), shown.renderer().opacity()) == (True, "mine", 20, 0.3)


def test_after_a_failure_it_shows_the_old_one(qgis, shown):
    with pytest.raises(QgsProcessingException):
        qgis.run("demsmith:idw", {"INPUT": "hills.las", "FILTER": "z < 0", "OUTPUT": "dem.tif"})
    assert (shown.isValid(), shown.width(), shown.renderer().opacity()) == (True, 40, 0.3)


def test_the_choice_of_cog_is_honoured(qgis, monkeypatch):
    """This QGIS has no such choice, so the one method that tells of it is added."""
    chosen = {"OUTPUT": "COG", "UNCERTAINTY": "GTiff"}
    monkeypatch.setattr(
        Algorithm, "parameterAsOutputRasterFormat", lambda _, __, name, ___: chosen[name], raising=False
    )
    qgis.run("demsmith:autodem", {"INPUT": hilly_las(), "OUTPUT": "dem.tif", "UNCERTAINTY": "doubt.tif"})
    layouts = [gdal.Open(path).GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") for path in ("dem.tif", "doubt.tif")]
    assert layouts == ["COG", None]
