"""`ircim` and `fillgaps`."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from scipy.spatial import cKDTree
from support import (
    EAST,
    NORTH,
    Log,
    ground_of,
    hills,
    hilly_las,
    made,
    read_raster,
    refusal,
    rms,
    scatter,
    write_las,
    write_raster,
)
from test_multigrid import between, diffusion

import demsmith
from demsmith import FillGapsJob, IrcimJob
from demsmith.engine.methods.curvature.window import CellSize


def ircim(files, log=None, **fields):
    return made(IrcimJob, log, input=files, **fields)


@pytest.mark.parametrize("tolerance", [0.001, 0.02])
def test_the_data_are_met_within_the_tolerance(tolerance):
    random = np.random.default_rng(0)
    rows, cols = np.nonzero(random.random((120, 150)) < 0.17)
    path = write_las("p.las", EAST + cols + 0.5, NORTH + 119.5 - rows, random.normal(hills(cols, rows), 0.05))
    log = Log()
    results = demsmith.run(IrcimJob(input=path, cell_size=1, tolerance=tolerance, output="out.tif"), log)
    largest = abs(read_raster("out.tif").values[rows, cols] - ground_of(path)[:, 2]).max()
    assert largest <= tolerance and results["MISFIT"] == pytest.approx(largest, abs=1e-5)
    assert log.text.count("Round") == results["ITERATIONS"] <= 4
    assert not log.warnings


def test_misfit_is_measured_on_the_output_at_points_off_the_centres():
    random = np.random.default_rng(0)
    rows, cols = np.nonzero(random.random((120, 150)) < 0.17)
    x, y = cols + random.uniform(0.02, 0.98, len(cols)), rows + random.uniform(0.02, 0.98, len(cols))
    path = write_las("p.las", EAST + x, NORTH + y, random.normal(hills(x, y), 0.05))
    misfit = demsmith.run(IrcimJob(input=path, cell_size=1, output="out.tif"))["MISFIT"]
    x, y, z = ground_of(path).T
    assert misfit == pytest.approx(np.nanmax(abs(read_raster("out.tif").at(x, y) - z)), abs=0.001)
    assert misfit > 0.01


def test_a_fine_tolerance_high_up_is_not_taken_for_stopping_short():
    x, y = scatter(600)
    log = Log()
    ircim(write_las("p.las", EAST + x, NORTH + y, 1400 + hills(x, y)), log, tolerance=0.001, cell_size=0.25)
    assert not log.warnings


def test_leaving_the_range_of_the_data_is_a_warning():
    x, y = scatter(6000, 80, 80)
    bank, log = np.hypot(x - 40, y - 40) - 20, Log()
    ircim(write_las("p.las", EAST + x[bank > 0], NORTH + y[bank > 0], 100 + 0.3 * bank[bank > 0]), log)
    assert "below the lowest point" in log.warnings[0]


def test_stopping_short_is_a_warning():
    log = Log()
    ircim(hilly_las(), log, tolerance=1e-6, max_iterations=1)
    assert "short of TOLERANCE" in log.warnings[0]


def test_points_count_where_they_lie_and_leave_no_dimples():
    x, y = scatter(1500, 80, 60)
    dem = ircim(write_las("p.las", EAST + x, NORTH + y, hills(x, y) + 0.6 * x), cell_size=0.5)
    x, y = dem.centres()
    error = (dem.values - hills(x - EAST, y - NORTH) - 0.6 * (x - EAST))[16:-16, 16:-16]
    assert rms(error) < 0.012
    assert rms(ndimage.laplace(error)) < 0.006


def test_max_gap_leaves_far_cells_void(sample):
    dem = ircim(sample[0], max_gap=2, cell_size=0.5)
    distance = cKDTree(ground_of(sample[0])[:, :2]).query(np.dstack(dem.centres()))[0]
    assert np.isnan(dem.values[distance > 2.4]).all()
    assert np.isfinite(dem.values[distance < 1.6]).all()
    assert np.count_nonzero(distance > 2.4) > 100


def test_bits_do_not_depend_on_threads(sample):
    np.testing.assert_array_equal(*(ircim(sample[0], cell_size=0.2, threads=threads).values for threads in (1, 3)))


def test_points_outside_the_extent_still_count(sample):
    whole = ircim(sample[0], cell_size=0.5)
    part = ircim(sample[0], cell_size=0.5, extent=(500_050, 5_600_060, 500_080, 5_600_090))
    assert abs(part.values - whole.at(*part.centres())).max() < 0.01


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_points_are_enough(count):
    dem = ircim(
        write_las("p.las", EAST + 3.5 + np.arange(count) * 2, NORTH + 0.5 + np.arange(count) ** 2, [7] * count),
        cell_size=1,
    )
    np.testing.assert_allclose(dem.values, 7)


def test_windows_agree_with_the_whole_solution(data):
    files, log = [data / "points/bcts_1.laz", data / "points/bcts_2.laz"], Log()
    whole, windowed = ircim(files, cell_size=0.5).values, ircim(files, log, cell_size=0.5, memory_mb=100).values
    assert "overlapping windows" in log.text
    assert abs(windowed - whole).max() < 0.01


def test_a_gap_wider_than_any_window_follows_the_coarse_solution():
    x, y = scatter(200_000, 800, 800)
    dry = np.hypot(x - 400, y - 400) > 300
    path = write_las("p.las", EAST + x[dry], NORTH + y[dry], hills(x[dry] / 20, y[dry] / 20))
    whole, windowed = ircim(path, cell_size=1).values, ircim(path, cell_size=1, memory_mb=100).values
    assert abs(windowed - whole).max() < 0.1 * np.ptp(whole)
    assert abs(windowed - whole)[:90].max() < 0.01
    inside = np.hypot(*(np.indices(whole.shape) - 400)) < 290
    # Between cells of 1 m, a step of 5 mm is half a grey level of a hillshade.
    assert abs(ndimage.laplace(windowed))[inside].max() < 0.005, "a seam"


def hill_with_a_hole():
    x, y = np.meshgrid(np.arange(160.0), np.arange(140.0))
    hill = (200 + 30 * np.exp(-((x - 80) ** 2 + (y - 66) ** 2) / 3000)).astype(np.float32)
    return hill, np.hypot(x - 74, y - 70) < 22


def test_a_hole_in_a_hill_is_filled_better_than_by_a_membrane_or_gdal():
    hill, hole = hill_with_a_hole()
    path = write_raster("dem.tif", np.where(hole, np.float32(-9999), hill), no_data=-9999)
    ours = made(FillGapsJob, dem=path).values
    np.testing.assert_array_equal(ours[~hole], hill[~hole])
    membrane = between(diffusion(np.ones(hill.shape), CellSize(1, 1)), ~hole.ravel(), hill.ravel()).reshape(hill.shape)
    dataset = gdal.Open(path, gdal.GA_Update)
    gdal.FillNodata(dataset.GetRasterBand(1), None, 100, 0)
    assert 5 * rms((ours - hill)[hole]) < min(rms((other - hill)[hole]) for other in (membrane, dataset.ReadAsArray()))


def test_full_tension_is_the_membrane_and_half_lies_between():
    hill, hole = hill_with_a_hole()
    path = write_raster("dem.tif", np.where(hole, np.float32(-9999), hill), no_data=-9999)
    slack, half, taut = (made(FillGapsJob, dem=path, tension=tension).values for tension in (0, 0.5, 1))
    membrane = between(diffusion(np.ones(hill.shape), CellSize(1, 1)), ~hole.ravel(), hill.ravel()).reshape(hill.shape)
    np.testing.assert_allclose(taut, membrane, atol=0.005)
    assert (taut - 1e-3 <= half).all() and (half <= slack + 1e-3).all() and (half - taut).max() > 1
    np.testing.assert_allclose(made(FillGapsJob, dem=path, tension=1, memory_mb=100).values, taut, atol=0.005)
    assert "TENSION" in refusal(FillGapsJob, dem=path, tension=2)


def test_holes_only_leaves_what_reaches_the_edge():
    random = np.random.default_rng(0)
    valid = ndimage.gaussian_filter(random.normal(size=(700, 1100)), 9) > -0.003
    path = write_raster("dem.tif", np.where(valid, np.float32(5), np.nan))
    filled = made(FillGapsJob, dem=path, holes_only=True, tension=1).values
    np.testing.assert_array_equal(np.isfinite(filled), ndimage.binary_fill_holes(valid))
    assert valid.sum() < np.isfinite(filled).sum() < valid.size


@pytest.mark.parametrize(
    ("dtype", "no_data"), [("i2", -32768), ("u1", 0), ("f8", np.nan), ("f4", -3.4028234663852886e38)]
)
def test_type_scale_and_valid_cells_survive(qgis, dtype, no_data):
    hill, hole = hill_with_a_hole()
    stored = np.where(hole, no_data, hill.astype(float) + 1e-9).astype(dtype)
    dataset = gdal.Open(write_raster("dem.tif", stored, no_data=no_data), gdal.GA_Update)
    dataset.GetRasterBand(1).SetScale(0.1)
    del dataset
    qgis.run("demsmith:fillgaps", {"DEM": "dem.tif", "MAX_GAP": 10, "OUTPUT": "out.tif"})
    result, filled = gdal.Open("out.tif"), read_raster("out.tif").values
    assert result.ReadAsArray()[~hole].tobytes() == stored[~hole].tobytes()
    assert result.GetRasterBand(1).GetScale() == 0.1
    np.testing.assert_array_equal(np.isnan(filled), ndimage.distance_transform_edt(hole) > 10)
    assert np.nanmax(abs(filled - hill)) < 2.5


def test_bad_requests_are_refused():
    assert "no cell with a value" in refusal(FillGapsJob, dem=write_raster("void.tif", np.full((3, 3), np.nan)))
    assert "MAX_GAP" in refusal(FillGapsJob, dem="void.tif", max_gap=-1)
    assert "TOLERANCE" in refusal(IrcimJob, input=hilly_las(), tolerance=0)
