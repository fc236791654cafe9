"""What is on the map after a run."""

import os

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from support import hilly_las, idw, read_raster, write_raster

import demsmith


@pytest.fixture(autouse=True)
def project(qgis):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def shown():
    return [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def limits(layer):
    return layer.renderer().classificationMin(), layer.renderer().classificationMax()


def test_the_dem_lies_shaded_on_its_extras_under_the_name_of_its_input(qgis):
    outputs = dict.fromkeys(("OUTPUT", "UNCERTAINTY", "ORIGIN", "WATER_OUTLINES"), "TEMPORARY_OUTPUT")
    qgis.runAndLoadResults("demsmith:autodem", {"INPUT": hilly_las("Glen 2.5.las"), **outputs})
    ends = ["DEM shading", "DEM", "uncertainty", "origin of each cell", "water outlines"]
    assert [layer.name() for layer in shown()] == [f"Glen 2.5 {end}" for end in ends]
    assert [layer.renderer().type() for layer in shown()[:2]] == ["hillshade", "singlebandpseudocolor"]


def test_a_large_dem_gets_pyramids_and_a_round_legend_that_holds_its_one_peak(qgis):
    heights = np.add.outer(np.linspace(103.3, 110, 2100), np.zeros(2000)).astype(np.float32)
    heights[1001, 1001], heights[5, 5] = 187.2, -10000
    demsmith.run(demsmith.CompressJob(dem=write_raster("large.tif", heights), output="large.demz", predictor="jpeg-4"))
    qgis.runAndLoadResults("demsmith:decompress", {"INPUT": "large.demz", "OUTPUT": os.path.abspath("dem.tif")})
    assert limits(shown()[1]) == (100, 190)
    assert gdal.Open("dem.tif").GetRasterBand(1).GetOverviewCount() == 3
    assert not [name for name in os.listdir() if name.startswith(".")]


def test_a_second_run_refreshes_our_colours_and_keeps_the_users(qgis):
    parameters = {"INPUT": hilly_las(), "OUTPUT": os.path.abspath("dem.tif")}
    qgis.runAndLoadResults("demsmith:idw", dict(parameters))
    layers, before = shown(), limits(shown()[1])
    write_raster("high.tif", np.linspace(1003, 1097, 400).reshape(20, 20))
    qgis.runAndLoadResults("demsmith:idw", {**parameters, "INPUT": "high.tif"})
    assert shown() == layers and layers[0].renderer().type() == "hillshade"
    assert before != limits(layers[1]) == (1000, 1100)
    ramp = layers[1].renderer().shader().rasterShaderFunction()
    ramp.setColorRampItemList(ramp.colorRampItemList()[::2])
    qgis.runAndLoadResults("demsmith:idw", dict(parameters))
    assert shown() == layers and limits(layers[1]) == (1000, 1100)
    assert layers[1].width() == read_raster("dem.tif").values.shape[1]


def test_a_run_that_fails_leaves_nothing_to_load(project):
    context, algorithm = QgsProcessingContext(), QgsApplication.processingRegistry().createAlgorithmById("demsmith:idw")
    parameters = {"INPUT": "none.laz", "OUTPUT": QgsProcessingOutputLayerDefinition("dem.tif", project)}
    assert algorithm.run(parameters, context, QgsProcessingFeedback())[1] is False
    assert not context.layersToLoadOnCompletion()


def test_the_example_map_has_its_contours_on_top(qgis, sample):
    model = QgsApplication.processingRegistry().algorithmById("demsmith:example_map")
    outputs = {parameter.name(): "TEMPORARY_OUTPUT" for parameter in model.destinationParameterDefinitions()}
    qgis.runAndLoadResults(model.id(), {"INPUT": [sample[0]], **outputs})
    assert [layer.name() for layer in shown()] == ["Contours", "survey DEM shading", "survey DEM", "Hillshade"]
    assert shown()[0].featureCount() > 5


@pytest.mark.parametrize("ending", ["gpkg", "csv"])
def test_reduced_points_load_as_a_layer_that_input_takes(qgis, ending):
    path = os.path.abspath(f"few.{ending}")
    results = qgis.runAndLoadResults("demsmith:reduce", {"INPUT": hilly_las(), "OUTPUT": path, "OPEN_POINTS": True})
    (layer,) = shown()
    assert isinstance(layer, QgsVectorLayer) and layer.isSpatial() and layer.featureCount() == results["POINTS_OUT"]
    assert layer.crs().authid() == "EPSG:25832"
    demsmith.run(demsmith.ReduceJob(input="hills.las", output="few.las"))
    for given in (layer, layer.id(), [layer.name()], path):
        qgis.run("demsmith:idw", {"INPUT": given, "CELL_SIZE": 1, "OUTPUT": "dem.tif"})
        np.testing.assert_allclose(read_raster("dem.tif").values, idw("few.las", cell_size=1).values, atol=1e-4)


def test_a_demz_is_sampled_in_its_own_crs(qgis):
    idw(hilly_las(), output="dem.tif")
    demsmith.run(demsmith.CompressJob(dem="dem.tif", output="dem.demz"))
    demsmith.run(demsmith.ReduceJob(input="hills.las", output="few.gpkg"))
    gdal.VectorTranslate("degrees.gpkg", "few.gpkg", dstSRS="EPSG:4326")
    layers = [
        qgis.run("demsmith:sample", {"DEM": dem, "LOCATIONS": "degrees.gpkg", "OUTPUT": "memory:"})["OUTPUT"]
        for dem in ("dem.tif", "dem.demz")
    ]
    plain, packed = ([feature["elevation"] for feature in layer.getFeatures()] for layer in layers)
    assert plain == packed and isinstance(packed[0], float)
