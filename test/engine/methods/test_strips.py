"""Strip alignment, judged by the errors that the tests add themselves."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree
from support import EAST, NORTH, Log, hills, hilly_las, made, read_raster, rms, scatter, write_las

import demsmith
from demsmith import AlignStripsJob, IrcimJob, SampleSurveyJob


def align(files, log=None, **fields):
    demsmith.run(AlignStripsJob(input=files, output="out.las", **fields), log)
    return laspy.read("out.las")


def spoil(cloud, seed):
    """Offsets and tilts of 5 to 20 cm. Returns the heights as they were."""
    random, original, z = np.random.default_rng(seed), np.array(cloud.z), np.array(cloud.z)
    for strip in np.unique(cloud.point_source_id):
        own = cloud.point_source_id == strip
        places = cloud.xyz[own, :2] - cloud.xyz[own, :2].mean(axis=0)
        offset, *tilts = random.uniform(0.05, 0.2, 3) * random.choice([-1, 1], 3)
        z[own] += offset + places / np.ptp(places, axis=0) @ tilts
    cloud.z = z
    cloud.write("spoilt.las")
    return original


def disagreement(cloud, errors):
    """The RMS difference of an error between neighbouring points of different strips, of any class."""
    strips = np.array(cloud.point_source_id)
    one, other = cKDTree(cloud.xyz[::5, :2]).query_pairs(0.7, output_type="ndarray").T * 5
    return rms((errors[one] - errors[other])[strips[one] != strips[other]])


def assert_mended(path, seed=0, **fields):
    cloud = laspy.read(path)
    original = spoil(cloud, seed)
    aligned = align("spoilt.las", **fields)
    assert disagreement(cloud, aligned.z - original) < 0.1 * disagreement(cloud, cloud.z - original)
    assert all(np.array_equal(aligned[name], cloud[name]) for name in cloud.point_format.dimension_names if name != "Z")
    # No step: within a strip, neighbours move alike but for rounding.
    one, other = cKDTree(cloud.xyz[::9, :2]).query_pairs(1, output_type="ndarray").T * 9
    lifts, same = np.array(aligned.z - cloud.z), cloud.point_source_id[one] == cloud.point_source_id[other]
    assert abs(lifts[one] - lifts[other])[same].max() < 0.021


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_errors_added_to_real_strips_are_removed(data, seed):
    assert_mended(data / "points/bcts_1.laz", seed)


@pytest.mark.parametrize(("heading", "anchor"), [(0, "mean"), (37, "mean"), (90, "centre-line"), (205, "mean")])
def test_any_heading(heading, anchor):
    demsmith.run(SampleSurveyJob(point_count=200_000, heading=heading, output="s.las"))
    assert_mended("s.las", heading, anchor=anchor, report="r.html")
    assert f"<td>{heading}°</td>" in Path("r.html").read_text("utf-8").replace("360°", "0°")


def test_crossing_strips():
    clouds = []
    for heading in (10, 100):
        demsmith.run(SampleSurveyJob(point_count=100_000, heading=heading, output="s.las"))
        clouds.append(laspy.read("s.las"))
    clouds[1].point_source_id += 10
    clouds[0].points = laspy.PackedPointRecord(
        np.r_[clouds[0].points.array, clouds[1].points.array], clouds[0].point_format
    )
    clouds[0].write("both.las")
    assert_mended("both.las")


def test_strips_that_agree_barely_move(data):
    path = data / "points/bcts_1.laz"
    assert rms(align(path).z - laspy.read(path).z) < 0.01


def test_real_misfit_halves_at_points_that_the_fit_never_saw(data):
    cloud = laspy.read(data / "points/sample_c.las")
    ground = np.array(cloud.classification) == 2
    hidden = ground & (np.arange(len(ground)) % 3 == 0)
    cloud.classification[hidden] = 1
    cloud.write("c.las")

    def misfit(points):
        ids, xyz, means = np.array(points.point_source_id), points.xyz - points.xyz[0], []
        for one, other in [(55, 56), (55, 58), (56, 58)]:
            surface, tested = xyz[ground & (ids == other)], xyz[hidden & (ids == one)]
            means.append(
                np.nanmedian(LinearNDInterpolator(surface[:, :2], surface[:, 2])(tested[:, :2]) - tested[:, 2])
            )
        return rms(means)

    assert misfit(align("c.las")) < 0.5 * misfit(cloud)


def two_strips(**attributes):
    x, y = scatter(30_000, 200, 60)
    north = np.arange(len(x)) % 2
    y = y + 45 * north
    values = {name: rule(x, north) for name, rule in attributes.items()}
    return x, y, hills(x / 5, y / 5) + 0.2 * north, north, values


@pytest.mark.parametrize("rule", ["point source id", "GPS time", "file"])
def test_both_strips_move_by_half_however_they_are_told_apart(rule):
    told = {
        "point source id": {"point_source_id": lambda x, north: 4 + north},
        "GPS time": {"gps_time": lambda x, north: x / 50 + 99 * north},
    }
    x, y, z, north, values = two_strips(**told.get(rule, {}))
    parts = [north == 0, north == 1] if rule == "file" else [north >= 0]
    files = [write_las(f"{n}.las", EAST + x[part], NORTH + y[part], z[part], **values) for n, part in enumerate(parts)]
    log = Log()
    x, y, z = (align(files, log).xyz - (EAST, NORTH, 0)).T
    assert f"2 strips, by {rule}" in log.text
    assert abs(z - hills(x / 5, y / 5) - 0.1)[(y > 45) & (y < 60)].max() < 0.01


def test_the_centre_lines_can_be_held():
    x, y, z, north, values = two_strips(point_source_id=lambda x, north: 1 + north)
    lifts = align(write_las("p.las", EAST + x, NORTH + y, z, **values), anchor="centre-line").z - z
    assert abs(lifts[abs(y - 30 - 45 * north) < 0.3]).max() < 0.01
    assert abs(np.mean(lifts[(north == 0) & (abs(y - 52.5) < 1)]) - 0.1) < 0.01


def test_points_without_strips_pass_through():
    log = Log()
    aligned = align(hilly_las(), log, report="r.html", differences="d.tif")
    assert aligned.points.array.tobytes() == laspy.read("hills.las").points.array.tobytes()
    assert "cannot be told apart" in log.warnings[0]


@pytest.fixture(scope="module")
def striped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("striped")
    demsmith.run(
        SampleSurveyJob(point_count=120_000, strip_offset=0.16, output=folder / "s.laz", truth=folder / "t.tif")
    )
    return str(folder / "s.laz"), read_raster(folder / "t.tif")


def test_outputs_in_qgis(qgis, striped):
    results = qgis.run(
        "demsmith:alignstrips", {"INPUT": striped[0], "OUTPUT": "a.laz", "DIFFERENCES": "d.tif", "REPORT": "r.html"}
    )
    assert results["MISFIT_BEFORE"] == pytest.approx(0.16, abs=0.01)
    assert results["MISFIT_AFTER"] < 0.01
    before, after = read_raster("d.tif").values
    assert rms(after) < 0.02 < 0.14 < rms(before)
    page = Path("r.html").read_text("utf-8")
    assert "1 and 2" in page
    assert page.count("<svg") == 2


@pytest.mark.parametrize("strips", ["points", "surfaces"])
def test_ircim_leaves_no_stripes(qgis, striped, strips):
    def roughness(dem):
        error = dem.values - striped[1].at(*dem.centres())
        return np.nanstd(error), np.nanstd(np.diff(error, axis=0))

    results = qgis.run("demsmith:ircim", {"INPUT": striped[0], "STRIPS": strips, "MAX_GAP": 1, "OUTPUT": "dem.tif"})
    ours, plain = roughness(read_raster("dem.tif")), roughness(made(IrcimJob, input=striped[0], max_gap=1))
    assert results["ITERATIONS"] <= 4
    assert ours[0] < 0.5 * plain[0]
    assert ours[1] < 0.6 * plain[1]
