"""Co-registration through Processing, with layers for its inputs and its result."""

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from support import read_raster, write_raster


@pytest.fixture
def project(qgis):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def test_a_dem_is_moved_onto_a_layer_of_control_points_and_shown_shaded(qgis, project, sample, tmp_path):
    truth, marks = read_raster(sample[1]), QgsVectorLayer("Point?field=level:double", "marks", "memory")
    marks.setCrs(QgsCoordinateReferenceSystem(truth.crs.ExportToWkt()))
    for x, y, z in zip(*(values[20::40, 20::40].ravel().tolist() for values in (*truth.centres(), truth.values))):
        feature = QgsFeature(marks.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"POINT({x} {y})"))
        feature.setAttributes([z])
        marks.dataProvider().addFeature(feature)
    dem = write_raster(tmp_path / "high.tif", truth.values + 2, truth.transform, truth.crs.ExportToWkt())
    parameters = {
        "DEM": dem,
        "REFERENCE_POINTS": project.addMapLayer(marks).id(),
        "Z_FIELD": "level",
        "OPEN_POINTS": True,
    }
    results = qgis.runAndLoadResults("demsmith:coregister", {**parameters, "OUTPUT": "TEMPORARY_OUTPUT"})
    assert results["DZ"] == pytest.approx(-2, abs=0.001)
    assert {layer.name() for layer in project.mapLayers().values()} == {
        "marks",
        "high moved survey",
        "high moved survey shading",
    }


def test_a_temporary_output_of_points_is_a_laz_file(qgis, sample):
    results = qgis.run(
        "demsmith:coregister", {"INPUT": sample[0], "REFERENCE": sample[1], "OUTPUT": "TEMPORARY_OUTPUT"}
    )
    assert results["OUTPUT"].endswith(".laz") and abs(results["DZ"]) < 0.01
