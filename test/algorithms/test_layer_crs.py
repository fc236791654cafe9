"""The vertical CRS of a layer reaches the job, also where QGIS does not show it."""

import numpy as np
import pytest
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsRasterLayer, QgsVectorLayer
from support import EAST, NORTH, read_raster, scatter, write_las, write_raster, write_shapes

FOOT = 1200 / 3937
X, Y = scatter(300)


@pytest.mark.parametrize("how", ["vector", "assigned", "raster"])
def test_a_layer_of_depths_in_feet(qgis, how):
    depths, parameters = "EPSG:26918+6358", {"TARGET_CRS": "EPSG:26918+5703", "OUTPUT": "dem.tif"}
    if how == "raster":
        layer = QgsRasterLayer(write_raster("p.tif", np.full((9, 9), 12.0), crs=depths))
    else:
        layer = QgsVectorLayer(write_shapes("p.gpkg", *(f"POINT Z({x} {y} 12)" for x, y in zip(X, Y)), crs=depths))
    if how == "assigned":
        parameters["CRS"] = "EPSG:6347"
    dem = read_raster(qgis.run("demsmith:idw", {"LAYER": layer, **parameters})["OUTPUT"])
    assert np.nanmean(dem.values) == pytest.approx(-12 * FOOT)


def test_a_selection_of_break_lines_in_feet(qgis):
    # So near to 0 that only the layer's CRS tells feet from metres.
    path = write_las("p.las", EAST + X, NORTH + Y, 0 * X, crs="EPSG:26918+5703")
    lines = write_shapes(
        "l.gpkg", "LINESTRING Z(0 15.5 1,40 15.5 1)", "LINESTRING Z(0 5 9,40 5 9)", crs="EPSG:26918+6360"
    )
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(lines))
    layer.selectByIds([1])
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    parameters = {"INPUT": [path], "BREAK_LINES": selection, "METHOD": "delaunay", "CELL_SIZE": 1, "OUTPUT": "dem.tif"}
    try:
        dem = read_raster(qgis.run("demsmith:grid", parameters)["OUTPUT"])
    finally:
        QgsProject.instance().clear()
    assert np.nanmax(dem.values) == pytest.approx(FOOT, abs=1e-3)
