"""Break lines, boundaries and water as QGIS hands them over."""

import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import EAST, NORTH, hilly_las, made, qgis_process, read_raster, scatter, write_las, write_shapes

from demsmith import GridJob
from demsmith.algorithms.framework.display import styles

LINES = "LINESTRING Z(5 5 101,30 20 102)", "LINESTRING Z(5 25 100,35 27 101)"


def memory_layer(path):
    layer = QgsVectorLayer("LineStringZ?crs=EPSG:25832", "lines", "memory")
    for stored in QgsVectorLayer(path).getFeatures():
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry(stored.geometry()))
        layer.dataProvider().addFeature(feature)
    return layer


@pytest.mark.parametrize("how", ["path", "layer", "filter", "selection"])
def test_any_layer_serves_as_break_lines(qgis, how):
    one, both = write_shapes("one.gpkg", LINES[0]), write_shapes("both.gpkg", *LINES)
    context, project = QgsProcessingContext(), QgsProject()
    context.setProject(project)
    value = {"path": one, "layer": QgsVectorLayer(one), "filter": memory_layer(both), "selection": memory_layer(both)}[
        how
    ]
    if how == "filter":
        value.setSubsetString("$id = 1")
    if how == "selection":
        project.addMapLayer(value)
        value.selectByIds([1])
        value = QgsProcessingFeatureSourceDefinition(value.id(), True)
    parameters = {"INPUT": [hilly_las()], "BREAK_LINES": value, "METHOD": "delaunay", "OUTPUT": "dem.tif"}
    dem = read_raster(qgis.run("demsmith:grid", parameters, context=context)["OUTPUT"])
    np.testing.assert_array_equal(
        dem.values, made(GridJob, input="hills.las", method="delaunay", break_lines=one).values
    )


def test_a_layer_that_cannot_be_opened_is_named(qgis):
    with pytest.raises(QgsProcessingException, match=r"BOUNDARY nowhere\.shp cannot be opened"):
        qgis.run("demsmith:grid", {"INPUT": [hilly_las()], "BOUNDARY": "nowhere.shp", "OUTPUT": "dem.tif"})


def test_water_from_the_command_line_and_its_styles(qgis):
    x, y = scatter(5000, 60, 60)
    above = np.maximum(0.2 * (np.hypot(x - 30, y - 30) - 15), 0)
    path = write_las("p.las", EAST + x, NORTH + y, 100 + above, classification=np.where(above > 0, 2, 9))
    boundary = write_shapes("b.gpkg", "POLYGON((5 5,55 5,55 55,5 55,5 5))")
    results = qgis_process(
        "demsmith:autodem", INPUT=path, BOUNDARY=boundary, OUTPUT="d.tif", ORIGIN="o.tif", WATER_OUTLINES="w.gpkg"
    )
    assert 0 < results["GAP_RMSE"] < 0.5
    origins, water = QgsRasterLayer(results["ORIGIN"]), QgsVectorLayer(results["WATER_OUTLINES"])
    styles.origins(origins)
    styles.water(water)
    assert [entry.label for entry in origins.renderer().classes()] == ["measured", "filled", "water"]
    assert [round(feature["level"], 1) for feature in water.getFeatures()] == [100]
    np.testing.assert_array_equal(np.isnan(read_raster("o.tif").values), np.isnan(read_raster("d.tif").values))
