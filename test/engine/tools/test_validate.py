from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, read_raster, refusal, rms, scatter, write_las, write_raster

import demsmith
from demsmith import ValidateJob


def validate(**fields):
    return demsmith.run(ValidateJob(**fields))


def plane(name, west, north, size, shape, lift=0.0, **options):
    rows, cols = np.indices(shape) + 0.5
    heights = lift + 0.2 * (west + cols * size) + 0.1 * (north - rows * size)
    return write_raster(name, heights, (EAST + west, size, 0, NORTH + north, 0, -size), **options)


def test_statistics_equal_numpys_in_qgis(qgis):
    one, other = np.random.default_rng(0).normal([[[500.3]], [[500]]], 1, (2, 300, 700))
    one[:40], other[100, ::3] = -9999, np.nan
    rasters = {"DEM": write_raster("a.tif", one, no_data=-9999), "REFERENCE": write_raster("b<i>.tif", other)}
    results = qgis.run("demsmith:validate", {**rasters, "DIFFERENCES": "d.tif", "REPORT": "r.html"})
    expected = np.where(one == -9999, np.nan, one - other)
    assert [results[name] for name in ("RMSE", "MEAN", "STDDEV", "MAX", "COUNT")] == pytest.approx(
        [
            rms(expected),
            np.nanmean(expected),
            np.nanstd(expected),
            np.nanmax(abs(expected)),
            np.isfinite(expected).sum(),
        ]
    )
    np.testing.assert_allclose(read_raster("d.tif").values, expected, rtol=1e-6)
    page = Path("r.html").read_text("utf-8")
    assert f"{results['RMSE']:.4f}" in page
    assert "<svg" in page
    assert "<i>" not in page


def test_other_grids_and_systems_are_aligned():
    dem, reference = plane("dem.tif", 0, 30, 1, (30, 40), 0.25), plane("reference.tif", -20.3, 50.1, 1.7, (50, 50))
    results = validate(dem=dem, reference=reference)
    assert (results["MEAN"], results["MAX"], results["COUNT"]) == pytest.approx((0.25, 0.25, 1200))
    gdal.Warp("degrees.tif", reference, dstSRS="EPSG:4326", resampleAlg="bilinear", dstNodata=-9999)
    assert validate(dem=dem, reference="degrees.tif")["RMSE"] == pytest.approx(0.25, abs=0.01)


def test_against_points_in_feet():
    x, y = scatter(5000, 60, 30)
    x[0], y[0] = 0, 30
    points = write_las("p.las", EAST + x, NORTH + y, (0.2 * x + 0.1 * y) / 0.3048, crs="EPSG:26910+8228")
    results = validate(
        dem=plane("dem.tif", 0, 30, 0.1, (300, 400), 1, crs="EPSG:26910+5703"), input=points, differences="d.tif"
    )
    assert (results["MEAN"], results["STDDEV"]) == pytest.approx((1, 0), abs=1e-3)
    assert results["COUNT"] == np.count_nonzero(x <= 40)
    assert np.nanmean(read_raster("d.tif").values) == pytest.approx(1, abs=1e-3)


def test_bad_requests_are_refused():
    dem, far = plane("dem.tif", 0, 0, 1, (3, 3)), plane("far.tif", 100, 0, 1, (3, 3))
    assert "REFERENCE or points" in refusal(ValidateJob, dem=dem)
    assert "in common" in refusal(ValidateJob, dem=dem, reference=far, differences="out.tif")
    assert "never overwritten" in refusal(ValidateJob, dem=dem, reference=far, differences=far)
