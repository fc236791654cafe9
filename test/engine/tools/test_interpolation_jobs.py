"""`sample`, `profile` and `resample` through the Python API."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support import EAST, NORTH, Log, made, read_raster, refusal, write_raster

import demsmith
from demsmith import ProfileJob, ResampleJob, SampleJob
from demsmith.engine.io.raster.reader import Dem
from demsmith.engine.jobs.interpolation import INTERPOLATORS

TRANSFORMS = {
    "north-up": (EAST, 1, 0, NORTH, 0, -1),
    "rectangular": (EAST, 2, 0, NORTH, 0, -0.5),
    "south-up": (EAST, 1, 0, NORTH, 0, 1),
    "rotated": (EAST, 0.8, 0.6, NORTH, 0.6, -0.8),
}


def on_map(transform, cols, rows):
    x0, a, b, y0, d, e = transform
    return x0 + a * cols + b * rows, y0 + d * cols + e * rows


def dem_of(surface, transform=TRANSFORMS["north-up"], shape=(40, 50), **options):
    x, y = on_map(transform, *np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5))
    return write_raster("dem.tif", surface(x - transform[0], y - transform[3]), transform, **options)


def bowl(x, y):
    return 100 + 0.01 * x * x + 0.02 * x * y - 0.3 * y


def sampled(dem, x, y, **fields):
    np.save("xy.npy", np.column_stack([x, y]))
    demsmith.run(SampleJob(dem=dem, locations="xy.npy", output="z.npy", **fields))
    return np.load("z.npy")


def profiled(dem, vertices, log=None, origin=(EAST, NORTH), **fields):
    np.save("line.npy", np.add(vertices, origin))
    demsmith.run(ProfileJob(dem=dem, lines="line.npy", output="p.npy", sight_lines="s.npy", **fields), log)
    return np.load("p.npy"), np.load("s.npy")


@pytest.mark.parametrize("layout", TRANSFORMS)
def test_height_slope_and_aspect_in_any_layout(layout):
    transform = TRANSFORMS[layout]
    x, y = on_map(transform, *np.random.default_rng(0).uniform(0.5, 299.5, (2, 2000)))
    found = sampled(dem_of(bowl, transform, (300, 300)), x, y, slope=True, aspect=True)
    x, y = x - EAST, y - NORTH
    east, north = 0.02 * x + 0.02 * y, 0.02 * x - 0.3
    assert_allclose(found["elevation"], bowl(x, y), atol=1e-5)
    assert_allclose(found["slope"], np.degrees(np.arctan(np.hypot(east, north))), atol=1e-5)
    assert_allclose(found["aspect"], np.degrees(np.arctan2(-east, -north)) % 360, atol=1e-4)


@pytest.mark.parametrize("layout", ["north-up", "south-up"])
def test_diagonals_are_named_by_the_compass(layout):
    dem = dem_of(lambda x, y: (x - 1) * (y - y.mean()), TRANSFORMS[layout], (2, 2))
    assert sampled(dem, *on_map(TRANSFORMS[layout], 1, 1), method="plane-nesw")["elevation"] == 0.25


def test_slope_on_a_dem_in_degrees():
    # At 60° a degree of longitude is 55,800 m.
    dem = dem_of(lambda x, y: 55_800 * x, (10, 1e-4, 0, 60.002, 0, -1e-4), crs="EPSG:4326")
    found = sampled(dem, [10.002], [60], slope=True, aspect=True)
    assert (found["slope"][0], found["aspect"][0]) == pytest.approx((45, 270), abs=1e-3)


@pytest.mark.parametrize("method", INTERPOLATORS)
def test_band_scale_voids_and_the_outside(method):
    stored = np.full((2, 20, 20), 700, np.int16)
    stored[0], stored[1, 8:11, 8:11] = 1, -32768
    dataset = gdal.Open(write_raster("dem.tif", stored, no_data=-32768), gdal.GA_Update)
    dataset.GetRasterBand(2).SetScale(0.5)
    dataset.GetRasterBand(2).SetOffset(10)
    del dataset
    x, y = np.append(np.random.default_rng(0).uniform(-2, 22, (2, 3000)), [[0, 20, np.nan], [0, 20, 1]], axis=1)
    found = sampled("dem.tif", EAST + x, NORTH - y, method=method, band=2, aspect=True)
    valid = (np.maximum(abs(x - 10), abs(y - 10)) <= 10) & (np.maximum(abs(x - 9.5), abs(y - 9.5)) > 1.5)
    assert_array_equal(found["elevation"], np.where(valid, 360, np.nan))
    assert np.isnan(found["aspect"]).all()


def test_a_dem_larger_than_memory_is_read_only_where_needed(monkeypatch):
    huge = gdal.GetDriverByName("VRT").Create("huge.vrt", 2_000_000, 2_000_000, 1, gdal.GDT_Float32)
    huge.SetGeoTransform((0, 1, 0, 0, 0, -1))
    del huge
    cells, stored = [], Dem.stored
    monkeypatch.setattr(
        Dem, "stored", lambda dem, window: cells.append(window.cols * window.rows) or stored(dem, window)
    )
    assert_array_equal(sampled("huge.vrt", [9, 1e6, 1.9e6], [-1.9e6, -1e6, -9])["elevation"], 0)
    assert sum(cells) < 300


def test_csv_in_and_out():
    Path("in.csv").write_text(f"name,X,Y\na,{EAST + 10},{NORTH - 10}\nb,0,0\n")
    demsmith.run(SampleJob(dem=dem_of(bowl), locations="in.csv", output="out.csv"))
    assert Path("out.csv").read_text("utf-8").split() == ["x,y,elevation", "512010,5402990,102", "0,0,"]


@pytest.mark.parametrize("layout", TRANSFORMS)
def test_resample_in_any_layout(layout):
    transform = TRANSFORMS[layout]
    out = made(ResampleJob, dem=dem_of(lambda x, y: 100 + x - 2 * y, transform), cell_size=0.25)
    x, y = out.centres()
    known = np.isfinite(out.values)
    assert_allclose(out.values[known], (100 + (x - EAST) - 2 * (y - NORTH))[known], atol=1e-4)
    assert known.sum() == pytest.approx(40 * 50 * 16, rel=0.005)
    assert out.transform[5] == -0.25


def test_resample_matches_gdalwarp_on_a_real_dem(data):
    dem = str(data / "dems" / "dk22.tif")
    ours = made(ResampleJob, dem=dem, cell_size=2)
    west, north, (rows, cols) = ours.transform[0], ours.transform[3], ours.values.shape
    bounds = west, north - 2 * rows, west + 2 * cols, north
    gdal.Warp("warped.tif", dem, outputBounds=bounds, xRes=2, yRes=2, resampleAlg="cubic")
    assert_allclose(ours.values[8:-8, 8:-8], read_raster("warped.tif").values[8:-8, 8:-8], atol=1e-3)


def test_resample_onto_its_own_grid_changes_nothing():
    values = np.random.default_rng(0).normal(100, 9, (30, 30)).astype(np.float32)
    values[4, 7] = np.nan
    dem = write_raster("dem.tif", values, (EAST + 0.03, 0.1, 0, NORTH, 0, -0.1))
    assert_array_equal(made(ResampleJob, dem=dem, template=dem, method="biquintic").values, values)
    assert made(ResampleJob, dem=dem).transform[1] == 0.05


def test_resample_to_much_larger_cells_takes_their_centres():
    out = made(ResampleJob, dem=dem_of(bowl, shape=(1500, 1500)), cell_size=100)
    x, y = out.centres()
    assert_allclose(out.values, bowl(x - EAST, y - NORTH), rtol=1e-6, atol=1e-4)


@settings(max_examples=25)
@given(st.sampled_from(INTERPOLATORS), st.sampled_from(list(TRANSFORMS)), st.integers(5, 60), st.integers(1, 3))
def test_resample_is_the_same_for_any_tiles_and_threads(method, layout, tile_size, threads):
    random = np.random.default_rng(tile_size)
    values = np.where(random.random((25, 30)) < 0.02, np.nan, random.normal(100, 9, (25, 30)))
    fields = {"dem": write_raster("dem.tif", values, TRANSFORMS[layout]), "method": method, "cell_size": 0.7}
    tiled = made(ResampleJob, **fields, tile_size=tile_size, threads=threads)
    assert_array_equal(tiled.values, made(ResampleJob, **fields, threads=1).values)


def test_profile_steps_around_a_bend():
    points, _ = profiled(dem_of(bowl), [(5, -5), (15, -5), (15, -12)], step=4)
    assert_allclose(points["distance"], [0, 4, 8, 12, 16, 17])
    assert_allclose(points["elevation"], bowl(np.array([5, 9, 13, 15, 15, 15]), -np.array([5, 5, 5, 7, 11, 12])))


def test_profile_meets_every_grid_line_and_diagonal():
    points, _ = profiled(dem_of(bowl), [(3.5, -2.7), (5.5, -2.7)])
    assert_allclose(points["distance"], [0, 0.2, 0.8, 1, 1.2, 1.8, 2], atol=1e-8)
    points, _ = profiled("dem.tif", [(2.5, -2.5), (4.5, -4.5)])
    assert_allclose(points["distance"], np.arange(5) * 0.5**0.5)


@pytest.mark.parametrize("step", [None, 40])
def test_a_wall_casts_its_shadow_whatever_the_step(step):
    dem = dem_of(lambda x, y: np.where(x == 10.5, 1.0, 0.0))
    line, options = [(0.5, -5.5), (45.5, -5.5)], {"method": "bilinear", "observer_height": 1.5, "step": step}
    _, stretches = profiled(dem, line, **options)
    runs = np.unique(stretches[["dist_from", "dist_to", "visible"]]).tolist()
    assert_allclose(runs, [(0, 10, 1), (10, 29, 0), (29, 45, 1)])
    _, stretches = profiled(dem, [line[0], (20.5, -5.5)], **options)
    assert stretches[0][["target_vis", "obstr_dist", "obstr_elev", "clearance"]].item() == pytest.approx(
        (0, 10, 1, -0.25)
    )
    points, stretches = profiled(dem, [line[0], (20.5, -5.5)], target_height=0.6, **options)
    assert points["visible"][-1] == 1
    assert np.isnan(stretches["obstr_dist"]).all()


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:25832", 1), ("EPSG:2263", 0.3048006)])
@pytest.mark.parametrize("refraction", [0, 0.13])
def test_the_horizon_at_sea(crs, unit, refraction):
    dem = dem_of(lambda x, y: 0 * x, (EAST, 20, 0, NORTH, 0, -20), (3, 1500), crs=crs)
    line, options = [(10, -30), (29_000, -30)], {"observer_height": 10, "refraction": refraction}
    points, _ = profiled(dem, line, curvature=True, **options)
    horizon = (2 * 6_371_000 / unit * 10 / (1 - refraction)) ** 0.5
    assert points["distance"][points["visible"] == 1].max() == pytest.approx(horizon, abs=20)
    assert profiled(dem, line, **options)[0]["visible"].all()


def test_a_profile_in_degrees_is_measured_in_metres():
    dem = dem_of(lambda x, y: 0 * x, (10, 0.1, 0, 62, 0, -0.1), crs="EPSG:4326")
    points, _ = profiled(dem, [(11, 59.5), (11, 60.5)], origin=(0, 0), step=10_000)
    assert len(points) == 13
    assert points["distance"][-1] == pytest.approx(111_412, abs=1)


def test_a_line_from_outside_has_heights_but_no_verdict():
    log = Log()
    points, _ = profiled(dem_of(bowl), [(-1e7, -5), (20, -5)], log, report="report.html")
    assert np.isnan(points["elevation"][0])
    assert np.isfinite(points["elevation"][1:]).all()
    assert np.isnan(points["visible"]).all()
    assert "line of sight is unknown" in log.text
    assert "<svg" in Path("report.html").read_text("utf-8")


def test_refusals_name_the_cause():
    dem = dem_of(bowl)
    np.save("line.npy", [[EAST, NORTH], [EAST + 9, NORTH - 9]])
    Path("bad.csv").write_text("a,b\n1,2\n")
    assert "STEP 1e-09" in refusal(ProfileJob, dem=dem, lines="line.npy", step=1e-9, output="p.csv")
    assert "no column 'x'" in refusal(SampleJob, dem=dem, locations="bad.csv", output="p.csv")
    assert "BAND is 3" in refusal(ResampleJob, dem=dem, band=3)
    assert "never overwritten" in refusal(ResampleJob, dem=dem, output=dem)
    assert "outside the data" in refusal(ResampleJob, dem=dem, extent=(0, 0, 9, 9))
    assert "no georeferencing" in refusal(ResampleJob, dem=write_raster("bare.tif", np.ones((3, 3)), None))
