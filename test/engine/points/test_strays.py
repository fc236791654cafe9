"""Points far from a survey are left out, and its distant parts are not."""

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, idw, made, rms, scatter, write_las

import demsmith
from demsmith.engine.points.store import Batch, PointStore
from demsmith.engine.points.strays import Strays
from demsmith.kernels.search.buckets import Box


def site(count=3000, east=0, north=0, width=40, height=30):
    x, y = np.round(scatter(count, width, height, seed=count), 2)
    return np.column_stack([EAST + east + x, NORTH + north + y, hills(x, y)])


def saved(*parts, path="p.las", **options):
    return write_las(path, *np.concatenate(parts).T, scale=0.01, **options)


def removed(*parts, batches=1):
    points = np.random.default_rng(0).permutation(np.concatenate(parts))
    own = [Batch.of(part) for part in np.array_split(points, batches)]
    strays = Strays.among(own, 1.0, None)
    return len(points) - sum(batch.count for batch in strays.removed_from(own)) if strays else 0


STRAYS = {
    "a few zero records": np.zeros((5, 3)),
    "as many zero records as points": np.zeros((3000, 3)),
    "the scanner's own coordinates": site(100, -EAST, -NORTH),
    "no easting": site(100) * (0, 1, 1),
    "x and y swapped": site(60)[:, [1, 0, 2]],
    "a wrong digit": site(1, 1000),
    "a clump": site(12, -3000, 800, 2, 2),
    "all over": site(40, 5000, -1e5, 2e5, 2e5),
}
PARTS = {
    "two halves": [site(), site(east=50_000)],
    "a small part": [site(30_000), site(60, 20_000, 200_000, 6, 6)],
    "many parts": [site(200, 3000 * n * n, -1000 * n) for n in range(12)],
    "a thinning corridor": [site(), site(150, 0, 0, 3000, 5)],
    "spot heights around a site": [site(30_000), site(400, -9000, -9000, 18_000, 18_000)],
    "scattered control": [site(12, 0, 0, 20_000, 20_000)],
    "a point just beyond the edge": [site(), site(1, 300)],
}


@pytest.mark.parametrize("batches", [1, 7])
@pytest.mark.parametrize("kind", STRAYS)
def test_strays_are_known(kind, batches):
    assert removed(site(), STRAYS[kind], batches=batches) == len(STRAYS[kind])


@pytest.mark.parametrize("kind", PARTS)
def test_a_survey_in_distant_parts_stays_whole(kind):
    assert removed(*PARTS[kind]) == 0
    assert removed(*PARTS[kind], np.zeros((2, 3))) == 2


@pytest.mark.parametrize("job_type", ["IdwJob", "GridJob", "IrcimJob", "DsmJob", "AutoDemJob"])
def test_zero_records_do_not_change_a_dem(job_type):
    job_type, log = getattr(demsmith, job_type), Log()
    dem = made(job_type, log, input=saved(site(), np.zeros((5, 3))))
    assert [text for text in log.warnings if "5 stray points of p.las" in text and "(0, 0, 0)" in text]
    as_noise = saved(site(), np.zeros((5, 3)), classification=np.repeat([2, 7], [3000, 5]))
    assert dem.values.shape == (60, 80)
    np.testing.assert_array_equal(dem.values, made(job_type, input=as_noise).values)


def test_the_ground_is_found_beside_zero_records():
    path = saved(site(), np.zeros((5, 3)), classification=0)
    dem = made(demsmith.AutoDemJob, input=path)
    assert (
        dem.values.shape == (60, 80)
        and rms(dem.values - hills(*(dem.centres() - np.array([[[EAST]], [[NORTH]]])))) < 0.1
    )
    demsmith.run(demsmith.ClassifyGroundJob(input=path, output="c.las"))
    ground = np.asarray(laspy.read("c.las").classification) == 2
    assert len(ground) == 3005 and ground[:3000].mean() > 0.95 and not ground[3000:].any()


def test_stray_water_does_not_stretch_the_grid():
    path = saved(site(), np.zeros((5, 3)), classification=np.repeat([2, 9], [3000, 5]))
    assert made(demsmith.AutoDemJob, input=path, cell_size=1).values.shape == (30, 40)


def test_an_extent_brings_strays_back():
    stray, log = site(1, 2000), Log()
    dem = idw(saved(site(), stray), log, extent=(EAST, NORTH, EAST + 2100, NORTH + 40), cell_size=2)
    assert abs(dem.at(*stray.T[:2])[0] - stray[0, 2]) < 0.01 and not log.warnings


def test_the_ground_of_every_distant_part_is_found():
    path = saved(site(), site(1000, 300_000, 200_000, 20, 20), classification=0)
    demsmith.run(demsmith.ClassifyGroundJob(input=path, output="c.las"), log := Log())
    ground = np.asarray(laspy.read("c.las").classification) == 2
    assert ground[:3000].mean() > 0.95 and ground[3000:].mean() > 0.95 and not log.warnings


def test_the_land_between_distant_parts_is_known_to_be_empty():
    store = PointStore([Batch.of(np.concatenate([site(), site(east=50_000)]))])
    assert [store.may_have_points(Box(EAST + east, NORTH, EAST + east + 50, NORTH + 50)) for east in (0, 100)] == [1, 0]


@pytest.mark.parametrize("is_text", [False, True])
@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4258"])
def test_zero_records_do_not_stop_a_reprojection(is_text, crs):
    points, log = site(), Log()
    if crs == "EPSG:4258":  # in which (0, 0) is a quarter of the globe from the zone
        points = (points - (EAST, NORTH, 0)) * (1e-5, 1e-5, 1) + (-93, 40, 0)
    points = np.concatenate([points, np.zeros((5, 3))])
    np.savetxt("p.xyz", points, "%.8f") if is_text else write_las("p.las", *points.T, scale=abs(points[0, 0]) * 1e-8)
    target = "EPSG:32615" if crs == "EPSG:4258" else "EPSG:25833"
    dem = idw("p.xyz" if is_text else "p.las", log, crs=crs, target_crs=target, cell_size=1)
    assert max(dem.values.shape) < 50 and [text for text in log.warnings if text.startswith("5 ")]


def test_zero_rows_of_a_text_file_are_written_as_withheld():
    np.savetxt("p.xyz", np.concatenate([site(), np.zeros((5, 3))]), "%.3f")
    demsmith.run(demsmith.ClassifyGroundJob(input="p.xyz", output="c.las"), log := Log())
    cloud = laspy.read("c.las")
    np.testing.assert_allclose(cloud.xyz[:3000], site(), atol=1e-3, rtol=0)
    assert np.flatnonzero(cloud.withheld).tolist() == list(range(3000, 3005)) and "marked as withheld" in log.text
