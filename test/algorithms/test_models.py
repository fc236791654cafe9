"""The example models, and algorithms as steps of models."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsApplication
from support import ROOT, qgis_process, read_raster, rms

import demsmith


def outputs(qgis, model, **paths):
    """Versions of QGIS name a model's outputs differently, so find them by their labels."""
    parameters = (
        QgsApplication.processingRegistry().algorithmById(f"demsmith:{model}").destinationParameterDefinitions()
    )
    return {parameter.name(): paths[parameter.description()] for parameter in parameters}


def error_of(path, sample):
    dem = read_raster(path)
    return rms(dem.values - read_raster(sample[1]).at(*dem.centres()))


def test_reduce_grid_and_validate(qgis, sample):
    paths = outputs(qgis, "example_reduction", Classes="c.tif", Points="p.laz", DEM="dem.tif", Report="r.html")
    qgis_process("demsmith:example_reduction", INPUT=sample[0], **paths)
    assert error_of("dem.tif", sample) < 0.1
    assert Path("p.laz").stat().st_size < Path(sample[0]).stat().st_size / 1.5
    assert "RMSE" in Path("r.html").read_text("utf-8")


def test_align_interpolate_and_compress_from_the_model_file(qgis, sample):
    paths = outputs(qgis, "example_archive", DEM="dem.tif", Archive="dem.demz")
    qgis_process(str(ROOT / "resources/models/example_archive.model3"), INPUT=sample[0], CELL_SIZE=0.5, **paths)
    demsmith.run(demsmith.DecompressJob(input="dem.demz", output="back.tif"))
    np.testing.assert_array_equal(read_raster("back.tif").values, read_raster("dem.tif").values)
    assert error_of("dem.tif", sample) < 0.05


def test_grid_hillshade_and_contours(qgis, sample):
    paths = outputs(qgis, "example_map", DEM="dem.tif", Hillshade="shade.tif", Contours="contours.gpkg")
    qgis_process("demsmith:example_map", INPUT=sample[0], INTERVAL=2, **paths)
    assert np.nanstd(read_raster("shade.tif").values) > 10
    contours = ogr.Open("contours.gpkg")
    assert {feature["elevation"] for feature in contours.GetLayer(0)} >= {212, 214, 216}


def test_a_raw_survey_becomes_a_dem_a_surface_and_a_canopy(qgis, sample, raw_sample):
    paths = outputs(qgis, "example_raw", Points="p.laz", DEM="dem.tif", Surface="dsm.tif", Canopy="canopy.tif")
    qgis_process("demsmith:example_raw", INPUT=raw_sample, **paths)
    dem, surface, canopy = (read_raster(name).values for name in ("dem.tif", "dsm.tif", "canopy.tif"))
    assert error_of("dem.tif", sample) < 0.1
    assert np.nanmax(canopy) > 10
    np.testing.assert_allclose(canopy, np.maximum(surface - dem, 0), atol=1e-3)


def test_raw_points_become_a_dem_contours_and_landxml(qgis, sample, raw_sample):
    paths = outputs(qgis, "example_handover", DEM="dem.tif", Contours="contours.gpkg", Surface="surface.xml")
    qgis_process("demsmith:example_handover", INPUT=raw_sample, INTERVAL=2, MAX_ERROR=0.1, **paths)
    assert error_of("dem.tif", sample) < 0.1
    contours = ogr.Open("contours.gpkg")
    assert {feature["elevation"] for feature in contours.GetLayer(0)} >= {212, 214, 216}
    assert 0.05 < abs(demsmith.run(demsmith.ValidateJob(dem="dem.tif", reference="surface.xml"))["MAX"]) < 0.101


def test_two_raw_surveys_become_a_map_of_real_change(qgis, sample, raw_sample):
    cloud = laspy.read(raw_sample)
    half, middle = np.random.default_rng(0).random(len(cloud)) < 0.5, cloud.xyz.mean(axis=0)
    cloud[half].write("earlier.laz")
    cloud.z = cloud.z - np.maximum(1 - np.hypot(cloud.x - middle[0], cloud.y - middle[1]) / 15, 0)
    cloud.xyz = cloud.xyz + np.array([1.2, -0.9, 0.6])
    cloud[~half].write("later.laz")
    names = {
        "Earlier DEM": "e.tif",
        "Later DEM": "l.tif",
        "Co-registration report": "c.html",
        "Change report": "r.html",
    }
    paths = outputs(qgis, "example_change", Changes="changes.tif", **names)
    qgis_process("demsmith:example_change", INPUT="later.laz", EARLIER="earlier.laz", **paths)
    changes = read_raster("changes.tif")
    away = np.hypot(*(axis - at for axis, at in zip(changes.centres(), middle)))
    assert np.isfinite(changes.values[away < 8]).mean() > 0.8 and np.isfinite(changes.values[away > 16]).mean() < 0.08
    assert np.nanmedian(changes.values[away < 4]) == pytest.approx(-0.82, abs=0.1)


@pytest.mark.parametrize("model", ["example_reduction", "example_archive", "example_raw", "example_handover"])
def test_models_are_valid_and_take_temporary_outputs(qgis, sample, model):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"demsmith:{model}")
    assert algorithm.validate() == (True, [])
    names = [parameter.name() for parameter in algorithm.destinationParameterDefinitions()]
    results = qgis.run(algorithm.id(), {"INPUT": [sample[0]], **dict.fromkeys(names, "TEMPORARY_OUTPUT")})
    assert all(Path(results[name]).stat().st_size > 500 for name in names)
