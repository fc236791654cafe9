"""`sample`, `profile` and `resample` in real QGIS."""

import contextlib
import os
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import EAST, NORTH, qgis_process, read_raster, write_raster


@pytest.fixture
def dem(qgis):
    """Rises by one for each metre east, from 100 at the west edge."""
    yield os.path.abspath(write_raster("dem.tif", np.tile(100.5 + np.arange(40), (30, 1))))
    QgsProject.instance().clear()


def layer_of(kind, shapes, crs="EPSG:25832", field="name"):
    """`shapes` are WKT, measured from the DEM's north-west corner."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}&field={field}:string", "input", "memory")
    transform = QgsCoordinateTransform(QgsCoordinateReferenceSystem("EPSG:25832"), layer.crs(), QgsProject.instance())
    for number, wkt in enumerate(shapes):
        feature, geometry = QgsFeature(), QgsGeometry.fromWkt(wkt)
        if wkt:
            geometry.translate(EAST, NORTH)
            geometry.transform(transform)
            feature.setGeometry(geometry)
        feature.setAttributes([f"n{number}"])
        assert layer.dataProvider().addFeature(feature)
    return layer


def column(output, name):
    layer = QgsVectorLayer(output) if isinstance(output, str) else output
    values = [feature[name] for feature in layer.getFeatures()]
    return [None if value == NULL else round(value, 4) if isinstance(value, float) else value for value in values]


def sample(qgis, dem, points, feedback=None, **parameters):
    parameters = {"DEM": dem, "LOCATIONS": points, "OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return qgis.run("demsmith:sample", parameters, feedback=feedback)["OUTPUT"]


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "out.gpkg", "out.shp"])
def test_sample_keeps_every_feature_and_field(qgis, dem, output):
    points = layer_of("Point", ["Point(3.25 -4)", "", "Point(-5 -4)"], "EPSG:4326")
    out = sample(qgis, dem, points, SLOPE=True, ASPECT=True, OUTPUT=output)
    assert column(out, "name") == ["n0", "n1", "n2"]
    for name, value in {"elevation": 103.25, "slope": 45, "aspect": 270}.items():
        assert column(out, name) == [value, None, None]
    assert not list(Path().glob(".demsmith*"))


def test_sample_survives_a_point_that_cannot_be_reprojected(qgis, dem):
    points = layer_of("Point", ["Point(3 -4)"] * 3, "EPSG:4326")
    points.dataProvider().changeGeometryValues({2: QgsGeometry.fromWkt("Point(9 500)")})
    assert column(sample(qgis, dem, points), "elevation") == [103, None, 103]


def test_sample_multipoints_z_and_a_taken_name(qgis, dem):
    shapes = ["MultiPoint((1 -4),(2 -4))", "", "MultiPoint((3 -4),(-9 -4),(5 -4))"]
    points = layer_of("MultiPoint", shapes, field="Elevation")
    out = sample(qgis, dem, points, SET_Z=True)
    assert (column(out, "Elevation"), column(out, "elevation_2")) == (["n0", "n1", "n2"], [101, None, 103])
    heights = [vertex.z() for feature in out.getFeatures() for vertex in feature.geometry().vertices()]
    np.testing.assert_allclose(heights, [101, 102, 103, np.nan, 105])
    assert not next(points.getFeatures()).geometry().constGet().is3D()
    assert column(sample(qgis, dem, points, SPLIT=True, FIELD="h"), "h") == [101, 102, None, 103, None, 105]


def test_sample_a_selection_in_batches(qgis, dem, monkeypatch):
    monkeypatch.setattr("demsmith.algorithms.sample.BATCH", 2)
    points = layer_of("Point", [f"Point({x} -4)" for x in range(1, 6)])
    QgsProject.instance().addMapLayer(points)
    points.selectByIds([2, 3, 5])
    out = sample(qgis, dem, QgsProcessingFeatureSourceDefinition(points.id(), True))
    assert sorted(column(out, "elevation")) == [102, 103, 105]
    assert sample(qgis, dem, layer_of("Point", [])).fields().names() == ["name", "elevation"]


@pytest.mark.parametrize("kind", ["Point", "PointZ", "PointM", "PointZM"])
def test_batches_keep_their_order_and_count_the_missing_once(qgis, dem, monkeypatch, kind):
    monkeypatch.setattr("demsmith.algorithms.sample.BATCH", 2)
    rest = " 7" * len(kind[5:])
    shapes = [x and f"{kind}({x} -4{rest})" for x in (-50, -60, 1, None, 2, 3, 4)]
    feedback = QgsProcessingFeedback()
    out = sample(qgis, dem, layer_of(kind, shapes), feedback=feedback)
    assert column(out, "elevation") == [None, None, 101, None, 102, 103, 104]
    assert feedback.textLog().count("locations") == feedback.textLog().count("3 of 7 locations") == 1


def test_a_geopackage_gets_its_spatial_index(qgis, dem):
    points = layer_of("Point", ["Point(3 -4)", None, "Point(1 -4)"])
    path = sample(qgis, dem, points, OUTPUT=os.path.abspath("it's.gpkg"))
    with contextlib.closing(sqlite3.connect(path)) as package:
        assert package.execute("""SELECT count(*) FROM "rtree_it's_geom" """).fetchone() == (2,)


def test_a_cancel_after_the_last_feature_still_leaves_no_geopackage(qgis, dem):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent == 100 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        sample(qgis, dem, layer_of("Point", ["Point(3 -4)"]), OUTPUT=os.path.abspath("out.gpkg"), feedback=feedback)
    assert not [*Path().glob("out*"), *Path().glob(".demsmith*")]


def test_failure_and_cancel_leave_earlier_files_alone(qgis, dem):
    points = layer_of("Point", ["Point(3 -4)"])
    path = sample(qgis, dem, points, OUTPUT=os.path.abspath("out.gpkg"))
    before = Path(path).read_bytes()
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent > 0 and feedback.cancel())
    for message, source, options in (
        ("Cancelled", points, {"feedback": feedback}),
        ("BAND is 2", points, {"BAND": 2}),
        ("layer of points", layer_of("LineString", []), {}),
        ("LOCATIONS none.gpkg", "none.gpkg", {}),
        ("never overwritten", path, {}),
        ("never overwritten", path, {"OUTPUT": f"ogr:dbname='{path}' table=\"out\" (geom)"}),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            sample(qgis, dem, source, **{"OUTPUT": path, **options})
        assert Path(path).read_bytes() == before
    assert not list(Path().glob(".demsmith*"))


def test_sample_adds_a_table_to_the_geopackage_that_it_reads(qgis, dem):
    path = sample(qgis, dem, layer_of("Point", ["Point(3 -4)"]), OUTPUT=os.path.abspath("out.gpkg"))
    table = f"ogr:dbname='{path}' table=\"{{}}\" (geom)"
    by_path = sample(qgis, dem, path, OUTPUT=table.format("by_path"))
    layer = QgsVectorLayer(f"{path}|layername=out")
    qgis.runAndLoadResults("demsmith:sample", {"DEM": dem, "LOCATIONS": layer, "OUTPUT": table.format("loaded")})
    (loaded,) = QgsProject.instance().mapLayers().values()
    assert column(by_path, "elevation_2") == column(loaded, "elevation_2") == column(layer, "elevation") == [103]


def test_profile_of_multilines_in_another_crs(qgis, dem):
    lines = layer_of("MultiLineString", ["MultiLineString((2 -5, 12 -5),(30 -9, 30 -13))", ""], "EPSG:4326")
    outputs = {"OUTPUT": "p.gpkg", "SIGHT_LINES": "s.shp", "REPORT": "r.html"}
    results = qgis.run("demsmith:profile", {"DEM": dem, "LINES": lines, "STEP": 5, **outputs})
    assert results == {**outputs, "VISIBLE_COUNT": 2, "HIDDEN_COUNT": 0}
    assert column("p.gpkg", "distance") == [0, 5, 10, 0, 4]
    assert column("p.gpkg", "elevation") == [102, 107, 112, 130, 130]
    assert column("p.gpkg", "name") == ["n0"] * 5
    assert column("s.shp", "target_vis") == [1, 1]
    assert QgsVectorLayer("s.shp").extent().center().distance(lines.extent().center()) < 1e-9
    assert Path("r.html").read_text("utf-8").count("<svg") == 2


def test_a_profile_of_no_lines_is_empty(qgis, dem):
    parameters = {"OUTPUT": "memory:", "SIGHT_LINES": "memory:", "REPORT": "TEMPORARY_OUTPUT"}
    results = qgis.run("demsmith:profile", {"DEM": dem, "LINES": layer_of("LineString", []), **parameters})
    assert results["OUTPUT"].featureCount() == results["SIGHT_LINES"].featureCount() == 0


def test_results_load_styled(qgis, dem):
    lines, points = (
        layer_of("LineString", ["LineString(2 -5, 12 -7)"]),
        layer_of("Point", ["Point(3 -4)", "Point(9 -4)"]),
    )
    common = {"DEM": dem, "OUTPUT": "TEMPORARY_OUTPUT"}
    qgis.runAndLoadResults("demsmith:profile", {**common, "LINES": lines, "SIGHT_LINES": os.path.abspath("s.gpkg")})
    qgis.runAndLoadResults("demsmith:sample", {**common, "LOCATIONS": points})
    qgis.runAndLoadResults("demsmith:resample", common)
    renderers = sorted(layer.renderer().type() for layer in QgsProject.instance().mapLayers().values())
    assert renderers == [
        "categorizedSymbol",
        "categorizedSymbol",
        "graduatedSymbol",
        "hillshade",
        "singlebandpseudocolor",
    ]


def test_a_model_chains_profile_into_sample(qgis, dem):
    lines = QgsProject.instance().addMapLayer(layer_of("LineString", ["LineString(2.5 -5.5, 4.5 -5.5)"]))
    value, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    for name, source, given in (
        ("profile", "LINES", value.fromStaticValue(lines.id())),
        ("sample", "LOCATIONS", value.fromChildOutput("profile", "OUTPUT")),
    ):
        child = QgsProcessingModelChildAlgorithm(f"demsmith:{name}")
        child.setChildId(name)
        child.addParameterSources("DEM", [value.fromStaticValue(dem)])
        child.addParameterSources(source, [given])
        if name == "sample":
            output = QgsProcessingModelOutput("points")
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"points": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (destination,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    qgis.run(model, {destination: "chain.gpkg"})
    assert column("chain.gpkg", "elevation_2") == [102.5, 103.5, 104.5]


def test_resample_keeps_a_crs_set_in_qgis(qgis):
    layer = QgsRasterLayer(os.path.abspath(write_raster("bare.tif", np.ones((4, 4)), crs=None)))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    qgis.run("demsmith:resample", {"DEM": layer, "METHOD": "biquintic", "OUTPUT": "out.tif"})
    assert read_raster("out.tif").crs.GetAuthorityCode(None) == "25832"


def test_the_command_line_needs_only_the_inputs(qgis, dem):
    path = sample(qgis, dem, layer_of("Point", ["Point(3 -4)"]), FIELD="first", OUTPUT="in.gpkg")
    assert qgis_process("demsmith:sample", DEM=dem, LOCATIONS=path, OUTPUT="out.geojson") == {"OUTPUT": "out.geojson"}
    assert column("out.geojson", "elevation") == [103]
