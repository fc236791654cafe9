"""The seven examples of the OPALS Grid manual, in QGIS, on the sample survey."""

import laspy
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingFeedback, QgsProject
from support import read_raster, rms

NARROW = "Echo[last] and Generic[EchoWidth < 4.5]"


@pytest.fixture(scope="module")
def fullwave(sample, tmp_path_factory):
    """With echo widths, wide in the trees, and one last echo on round coordinates."""
    cloud = laspy.read(sample[0])
    cloud.add_extra_dim(laspy.ExtraBytesParams("EchoWidth", "f4"))
    cloud.EchoWidth = np.where(cloud.classification == 2, 2, 5) + np.random.default_rng(0).random(len(cloud.points))
    point = np.flatnonzero((cloud.classification == 2) & (np.hypot(cloud.X - 40_000, cloud.Y - 80_000) < 900))[0]
    cloud.X[(cloud.X % 500 == 0) & (cloud.Y % 500 == 0)] += 1
    cloud.X[point], cloud.Y[point] = 40_000, 80_000
    path = str(tmp_path_factory.mktemp("opals") / "fullwave.laz")
    cloud.write(path)
    return path


@pytest.fixture
def opals(qgis, fullwave):
    def run(output, feedback=None, **parameters):
        defaults = {"POINTS": "all", "ALIGN": "centres", "METHOD": "planes", "CELL_SIZE": 0.5}
        qgis.run("demsmith:grid", {"INPUT": fullwave, **defaults, **parameters, "OUTPUT": output}, feedback=feedback)
        return read_raster(output)

    return run


@pytest.fixture
def above_ground(sample):
    return lambda dem: dem.values - read_raster(sample[1]).at(*dem.centres())


def test_1_snap(opals, fullwave):
    dem = opals("z.tif", METHOD="snap", CELL_SIZE=1)
    assert dem.transform[0] % 1 == 0.5
    assert np.isin(dem.values[np.isfinite(dem.values)], np.array(laspy.read(fullwave).z, "f4")).all()


def test_2_geotiff_and_ascii_grid(opals):
    tif, asc = opals("all.tif"), opals("all.asc")
    np.testing.assert_allclose(asc.values, tif.values, rtol=1e-7)
    assert asc.transform == tif.transform
    assert asc.transform[0] % 0.5 == 0.25


def test_3_first_and_last_echoes(opals, above_ground):
    first, last = (above_ground(opals(f"{echo}.tif", FILTER=f"Echo[{echo}]")) for echo in ("First", "Last"))
    assert np.nanmean(first) > 1.5 * np.nanmean(last) > 0


def test_4_narrow_last_echoes(opals, above_ground):
    assert rms(above_ground(opals("small_ew.tif", FILTER=NARROW))) < 0.1


def test_5_weights(opals, above_ground):
    voids = []
    for weight in ("Amplitude*EchoWidth", "IDW2", "1./SqrDist2D(n[0],n[1])"):
        feedback = QgsProcessingFeedback()
        dem = opals("weighted.tif", feedback, FILTER=NARROW, WEIGHT=weight)
        assert rms(above_ground(dem)) < 0.1
        x, y = dem.centres()
        voids.append(
            (np.isnan(dem.values[(x == 500_040) & (y == 5_600_080)]).item(), "for 1 cell" in feedback.textLog())
        )
    assert voids == [(False, False), (False, False), (True, True)]


def test_6_robust_planes(opals, above_ground):
    common = {"CELL_SIZE": 1, "NEIGHBOURS": 25, "RADIUS": 3, "FEATURES": ["sigmaZ", "pcount"], "FILTER": "echo[last]"}
    counts, errors = [], []
    for method, weight in [("planes", None), ("robust-planes", "1"), ("robust-planes", "25")]:
        errors.append(np.nanmean(abs(above_ground(opals("pln.tif", METHOD=method, WEIGHT=weight, **common))) > 0.3))
        counts.append(np.nanmean(read_raster("pln_pcount.tif").values))
        assert np.nanmin(read_raster("pln_sigmaz.tif").values) >= 0
    assert counts[0] > counts[1] > counts[2]
    assert errors[0] > errors[2]


def test_7_multiband(opals):
    dem = opals("multiband.tif", FEATURES=["sigma0", "slope", "exposition"], MULTIBAND=True)
    dataset = gdal.Open("multiband.tif")
    assert [dataset.GetRasterBand(n + 1).GetDescription() for n in range(4)] == ["z", "sigma0", "slope", "exposition"]
    assert 0 <= np.nanmin(dem.values[3]) < 6 < np.nanmax(dem.values[3]) <= 2 * np.pi + 1e-6


def test_feature_rasters_load_with_the_dem(qgis, fullwave):
    results = qgis.runAndLoadResults("demsmith:grid", {"INPUT": fullwave, "FEATURES": ["slope"], "OUTPUT": "dem.tif"})
    assert results["OUTPUT_SLOPE"] == "dem_slope.tif"
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    assert [layer.renderer().type() for layer in layers] == ["hillshade", *["singlebandpseudocolor"] * 2]
    assert layers[2].source() == "dem_slope.tif"
    QgsProject.instance().clear()
