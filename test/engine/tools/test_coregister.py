"""Co-registration, judged by the moves that the tests make themselves."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import gdal, osr
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import (
    EAST,
    NORTH,
    Log,
    local_centres,
    read_raster,
    reference,
    refusal,
    rms,
    scatter,
    write_las,
    write_raster,
    write_shapes,
)

import demsmith
from demsmith import CoregisterJob
from demsmith.engine.methods.registration.motion import Motion
from demsmith.kernels.rasters.spline import spline_at

X, Y = np.meshgrid(np.arange(200) + 0.5, -np.arange(160) - 0.5)
FOOT = 1200 / 3937


def land(x, y):
    return 100 + 3 * np.sin(x / 17) * np.cos(y / 13) + np.sin(x / 5.3 + y / 7.1) + 4 * np.sin((x - y) ** 2 / 9000)


def noise(deviation, seed, smoothing=0):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), smoothing)
    return deviation * values / values.std()


def pair(ground=land, shift=(2.4, -1.3, 0.3), deviation=0.03, smoothing=0):
    """The moving DEM lies `shift` from the reference."""
    moved = ground(X - shift[0], Y - shift[1]) + shift[2] + noise(deviation, 1, smoothing)
    return {
        "dem": write_raster("moved.tif", moved),
        "reference": write_raster("fixed.tif", ground(X, Y) + noise(deviation, 2, smoothing)),
    }


def run(log=None, **fields):
    return demsmith.run(CoregisterJob(**{"output": "out.tif", **fields}), log)


def added(results):
    return np.array([results["DX"], results["DY"], results["DZ"]])


def places(count, width, height):
    x, y = scatter(count, width, height)
    return x, -y


def table(path, rows, header="x,y,z"):
    np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
    return path


def test_the_spline_is_that_of_scipy():
    random = np.random.default_rng(0)
    cells, cols, rows, out = (
        random.normal(size=(9, 12)),
        random.uniform(1, 9.9, 50),
        random.uniform(1, 6.9, 50),
        np.empty((50, 3)),
    )
    spline_at(cells, cols, rows, out)

    def scipys(across=0, down=0):
        return ndimage.map_coordinates(cells, [rows + down, cols + across], prefilter=False)

    np.testing.assert_allclose(
        out.T, [scipys(), (scipys(1e-7) - scipys()) / 1e-7, (scipys(0, 1e-7) - scipys()) / 1e-7], atol=1e-5
    )
    spline_at(cells, np.array([0.9, 10, np.nan]), np.full(3, 3.0), out)
    assert np.isnan(out[:3]).all()


def test_a_motion_turns_as_scipy_does_and_can_be_undone():
    random = np.random.default_rng(0)
    motion, points = Motion(random.normal(size=3), random.normal(size=6)), random.normal(size=(5, 3))
    turned = Rotation.from_rotvec(motion.turn).apply(points - motion.centre)
    np.testing.assert_allclose(motion(points), turned + motion.centre + motion.shift)
    np.testing.assert_allclose(motion.inverse()(motion(points)), points)


@pytest.mark.parametrize("shift", [(0.3, -0.2, 0.7), (2.37, 1.61, -0.4), (-31.2, 24.7, 12)])
@pytest.mark.parametrize("name", ["dems/dtm_nz_1m.tif", "epochs/gully/gully_2004.tif"])
def test_a_shift_of_a_real_dem_is_found_in_spite_of_noise_and_change(data, name, shift):
    fixed = read_raster(data / name)
    moved = ndimage.shift(fixed.values, (-shift[1], shift[0]), cval=np.nan) + shift[2]
    moved += np.random.default_rng(0).normal(0, 0.1, moved.shape)
    rows, cols = moved.shape
    moved[rows // 4 : rows * 7 // 10, cols // 3 : cols * 7 // 9] -= 0.5
    write_raster("moved.tif", moved, fixed.transform, fixed.crs.ExportToWkt())
    results = run(dem="moved.tif", reference=data / name)
    assert results["MODEL_USED"] == "shift" and (np.abs(added(results) + shift) < (0.03, 0.03, 0.02)).all()


def test_the_gully_fits_better_than_by_xdem(data):
    later, earlier = (data / f"epochs/gully/gully_{year}.tif" for year in (2016, 2004))
    run(dem=later, reference=earlier)
    x, y = read_raster(earlier).centres()
    xdems = read_raster(later).at(x - 0.011, y - 0.572) - 0.104
    ours, theirs = (
        np.nanmedian(np.abs(each - read_raster(earlier).values)) for each in (read_raster("out.tif").at(x, y), xdems)
    )
    assert ours < theirs


def test_a_shift_moves_only_the_origin():
    log, files = Log(), pair()
    results = run(log, **files, report="r.html")
    before, after = read_raster("moved.tif"), read_raster("out.tif")
    np.testing.assert_allclose(added(results), (-2.4, 1.3, -0.3), atol=0.005)
    np.testing.assert_allclose(after.values, before.values + results["DZ"], atol=1e-12)
    assert after.transform == (EAST + results["DX"], 1, 0, NORTH + results["DY"], 0, -1)
    assert results["MISFIT_AFTER"] == pytest.approx(0.04, abs=0.01) and results["MISFIT_BEFORE"] > 0.4
    assert not log.warnings and log.fractions == sorted(log.fractions)
    page = Path("r.html").read_text("utf-8")
    assert all(words in page for words in ("Before", "After", "by aspect", "taken as stable", "±"))
    assert run(**files, threads=1, report="r.html") == results


@pytest.mark.parametrize(
    ("model", "used"), [("auto", "height"), ("height", "height"), ("shift", "shift"), ("rigid", "rigid")]
)
def test_auto_takes_the_simplest_model_and_the_others_their_own(model, used):
    results = run(**pair(shift=(0, 0, 0.3)), model=model)
    assert results["MODEL_USED"] == used
    np.testing.assert_allclose(added(results), (0, 0, -0.3), atol=0.005)


def turned(x, y):
    """Points of the land, after a rigid motion."""
    points = np.column_stack([x, y, land(x, y)]) - (100, -80, 100)
    return Rotation.from_rotvec((0.3, -0.2, 0.5), degrees=True).apply(points) + np.array([103, -81, 101])


def test_a_tilted_and_turned_dem_is_resampled_onto_the_reference():
    x, y = X.ravel().copy(), Y.ravel().copy()
    for _ in range(20):
        points = turned(x, y)
        x, y = x + X.ravel() - points[:, 0], y + Y.ravel() - points[:, 1]
    results = run(**{**pair(deviation=0), "dem": write_raster("turned.tif", points[:, 2].reshape(X.shape))})
    out = read_raster("out.tif")
    assert results["MODEL_USED"] == "rigid" and np.isfinite(out.values).sum() > 0.99 * X.size
    assert rms((out.values - land(*local_centres(out)))[5:-5, 5:-5]) < 0.002


def test_turned_points_go_back_and_keep_their_other_fields():
    x, y = places(30_000, 200, 160)
    points, random = turned(x, y), np.random.default_rng(0)
    lifts = np.where(random.random(len(x)) < 0.3, 8.0, 0)
    extra = {"classification": np.where(lifts, 5, 2), "gps_time": random.random(len(x)), "width": x.astype("f4")}
    write_las("in.laz", EAST + points[:, 0], NORTH + points[:, 1], points[:, 2] + lifts, **extra)
    assert run(input="in.laz", reference=pair(deviation=0)["reference"], output="out.laz")["MODEL_USED"] == "rigid"
    before, after = laspy.read("in.laz"), laspy.read("out.laz")
    assert np.abs(after.xyz - np.column_stack([EAST + x, NORTH + y, land(x, y)]))[lifts == 0].max() < 0.02
    assert all(np.array_equal(before[name], after[name]) for name in list(before.point_format.dimension_names)[3:])


@pytest.mark.parametrize("name", ["points/bcts_1.laz", "labelled/fr_stbarth.laz"])
def test_two_halves_of_a_real_cloud_meet(data, name):
    cloud = laspy.read(data / name)
    half = np.random.default_rng(0).random(len(cloud)) < 0.5
    cloud[half].write("fixed.las")
    cloud.x, cloud.y, cloud.z = cloud.x + 1.3, cloud.y - 0.8, cloud.z + 0.4
    cloud[~half].write("moved.las")
    results = run(input="moved.las", reference_points="fixed.las", output="out.las")
    assert np.linalg.norm(added(results) + np.array([1.3, -0.8, 0.4])) < 0.03


def test_raw_points_are_compared_by_their_ground(sample, raw_sample):
    cloud = laspy.read(raw_sample)
    cloud.x, cloud.z = cloud.x + 1.5, cloud.z - 2
    cloud.write("moved.las")
    np.testing.assert_allclose(
        added(run(input="moved.las", reference=sample[1], output="out.las")), (-1.5, 0, 2), atol=0.03
    )
    assert np.array_equal(laspy.read("out.las").classification, cloud.classification)


@pytest.mark.parametrize("smoothing", [0, 3, 12])
@pytest.mark.parametrize("slope", [0, 0.2])
def test_flat_or_even_ground_gets_no_shift_on_the_map(slope, smoothing):
    log = Log()
    results = run(log, **pair(lambda x, y: slope * (x + y / 2), (2.4, -1.3, 1), 0.05, smoothing))
    assert results["DX"] == results["DY"] == 0 and results["DZ"] == pytest.approx(1.75 * slope - 1, abs=0.04)
    assert "does not fix a shift on the map" in log.warnings[0]


def test_a_straight_valley_gets_a_shift_across_it_only():
    log = Log()
    results = run(log, **pair(lambda x, y: 5 * np.sin((x + y) / 30), (3, 1, 0)))
    np.testing.assert_allclose(added(results), (-2, -2, 0), atol=0.02)
    assert "from south-east to north-west" in log.warnings[0]


@pytest.mark.parametrize("shift", [0.6, 3.1])
def test_among_furrows_the_nearest_fit_is_taken(shift):
    results = run(**pair(lambda x, y: np.sin(x / 3) + np.sin(y / 2.5), (shift, 0, 0)))
    np.testing.assert_allclose(added(results), (-shift, 0, 0), atol=0.02)


def test_a_narrow_overlap_gets_no_tilt_across_it():
    log, files = Log(), pair()
    write_raster("fixed.tif", (land(X, Y) + 0.01 * (X - 10))[:, :24])
    run(log, **files, model="rigid")
    out = read_raster("out.tif")
    assert "to fix a tilt" in log.text and abs(np.nanmedian((out.values - land(*local_centres(out)))[:, -20:])) < 0.2


@pytest.mark.parametrize(("cols", "words"), [(200, "does not fall"), (3, "too little ground in common")])
def test_without_a_gain_or_ground_to_judge_it_by_nothing_moves(cols, words):
    log, files = Log(), pair(shift=(0, 0, 0), deviation=0)
    write_raster("fixed.tif", land(X, Y)[:, :cols])
    results = run(log, **files, report="r.html")
    assert not added(results).any() and words in log.warnings[0] and words in Path("r.html").read_text("utf-8")
    np.testing.assert_array_equal(read_raster("out.tif").values, read_raster("moved.tif").values)


def test_stable_polygons_overrule_the_majority():
    files = pair()
    write_raster("fixed.tif", land(X, Y) + 2 * (X > 60))
    stable = write_shapes("stable.gpkg", "POLYGON((0 0, 55 0, 55 -160, 0 -160, 0 0))", stored_in="EPSG:4326")
    assert run(**files)["DZ"] == pytest.approx(1.7, abs=0.01)
    np.testing.assert_allclose(added(run(**files, stable=stable)), (-2.4, 1.3, -0.3), atol=0.01)


@pytest.mark.parametrize(
    ("change", "is_warned"),
    [(0.6 * np.sin(X / 16) * np.sin(Y / 17), True), (noise(0.3, 3), False)],
    ids=["drifting sand", "noise"],
)
def test_a_move_smaller_than_the_change_all_around_is_warned_of(change, is_warned):
    files, log = pair(shift=(2.4, -1.3, 0.1)), Log()
    write_raster("fixed.tif", land(X, Y) + change)
    run(log, **files)
    assert any("may remove real change" in warning for warning in log.warnings) == is_warned


def test_speckled_voids_and_other_cells_do_no_harm():
    x, y = np.meshgrid(np.arange(0.125, 200, 0.25), np.arange(-159.875, 0, 0.25))
    fine = np.where(np.random.default_rng(0).random(x.shape) < 0.1, np.nan, land(x, y))
    write_raster("fine.tif", fine, (EAST, 0.25, 0, NORTH - 160, 0, 0.25))
    np.testing.assert_allclose(added(run(dem=pair()["dem"], reference="fine.tif")), (-2.4, 1.3, -0.3), atol=0.01)


def test_control_points_fix_a_shift_and_a_blunder_is_named():
    log, (x, y) = Log(), places(40, 180, 140)
    z = land(x + 10, y - 10) + np.r_[3, np.zeros(39)]
    results = run(
        log,
        dem=pair()["dem"],
        reference_points=table("marks.csv", np.c_[EAST + x + 10, NORTH + y - 10, z]),
        report="r.html",
    )
    np.testing.assert_allclose(added(results), (-2.4, 1.3, -0.3), atol=0.06)
    assert f"no say: {EAST + x[0] + 10:.9g}" in log.text


def test_four_control_points_fix_the_height_alone():
    x, y = np.array([20, 150, 40, 170]), np.array([-20, -30, -130, -120])
    results = run(
        dem=pair(shift=(0, 0, 2))["dem"], reference_points=table("marks.csv", np.c_[EAST + x, NORTH + y, land(x, y)])
    )
    np.testing.assert_allclose(added(results), (0, 0, -2), atol=0.04)


def test_a_few_points_can_be_moved_onto_a_dem():
    x, y = places(300, 180, 140)
    table("walk.csv", np.c_[EAST + x + 11, NORTH + y - 12, land(x + 10, y - 10) + 5])
    np.testing.assert_allclose(
        added(run(input="walk.csv", reference=pair()["reference"], output="out.las")), (-1, 2, -5), atol=0.03
    )


def test_a_reference_in_another_crs_and_unit_is_converted():
    files, (x, y) = pair(), places(20_000, 200, 160)
    gdal.Warp(
        "degrees.tif", files["reference"], dstSRS="EPSG:4258", resampleAlg="cubic", errorThreshold=0, dstNodata=-9999
    )
    np.testing.assert_allclose(added(run(dem=files["dem"], reference="degrees.tif")), (-2.4, 1.3, -0.3), atol=0.03)
    back = run(dem="degrees.tif", reference=files["dem"])
    assert back["DY"] * 111_200 == pytest.approx(-1.3, abs=0.05) and back["DZ"] == pytest.approx(0.3, abs=0.01)
    east, north, _ = np.transpose(
        osr.CoordinateTransformation(reference("EPSG:25832"), reference("EPSG:25833")).TransformPoints(
            np.c_[EAST + x, NORTH + y]
        )
    )
    write_las("zone.las", east, north, land(x, y) / FOOT, crs="EPSG:25833+6360")
    np.testing.assert_allclose(added(run(dem=files["dem"], reference_points="zone.las")), (-2.4, 1.3, -0.3), atol=0.02)


def test_the_results_are_in_the_units_of_the_input():
    in_feet = {"transform": (2e6, 1 / FOOT, 0, 7e5, 0, -1 / FOOT), "crs": "EPSG:2264"}
    write_raster("moved.tif", (land(X - 2.4, Y + 1.3) + 0.3) / FOOT, **in_feet)
    results = run(dem="moved.tif", reference=write_raster("fixed.tif", land(X, Y) / FOOT, **in_feet))
    np.testing.assert_allclose(added(results) * FOOT, (-2.4, 1.3, -0.3), atol=0.005)


def test_a_design_or_a_compressed_dem_serves_as_the_reference():
    files = pair(deviation=0)
    demsmith.run(demsmith.TinJob(dem="fixed.tif", max_error=0.02, output="design.xml"))
    demsmith.run(demsmith.CompressJob(dem="fixed.tif", output="fixed.demz"))
    for name in ("design.xml", "fixed.demz"):
        np.testing.assert_allclose(added(run(input=files["dem"], reference=name)), (-2.4, 1.3, -0.3), atol=0.02)


def test_bad_input_is_refused_in_plain_words():
    files, (x, y) = pair(), places(20, 180, 140)
    write_raster("far.tif", land(X, Y), (EAST + 5000, 1, 0, NORTH, 0, -1))
    write_raster("void.tif", X * np.nan)
    table("swapped.csv", np.c_[NORTH + y, EAST + x, x])
    for fields, words in (
        ({"reference": "far.tif"}, ("x 512000 to 512200", "x 517000 to 517200", "do not overlap")),
        ({"reference": "void.tif"}, ("do not overlap",)),
        ({"reference": None, "reference_points": "swapped.csv"}, ("swapped", "COLUMNS")),
        ({"reference": None, "reference_points": "missing.laz"}, ("REFERENCE_POINTS missing.laz",)),
        ({"reference": None}, ("either REFERENCE or REFERENCE_POINTS",)),
        ({"output": "out.laz"}, ("a DEM is moved",)),
        ({"output": "fixed.tif"}, ("never overwritten",)),
    ):
        message = refusal(CoregisterJob, **{**files, **fields})
        assert all(each in message for each in words), message
