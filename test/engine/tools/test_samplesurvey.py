from pathlib import Path

import laspy
import numpy as np
import pytest
from scipy import ndimage
from support import read_raster, refusal, rms

import demsmith
from demsmith import SampleSurveyJob


def fly(output="s.las", **fields):
    demsmith.run(SampleSurveyJob(output=output, **{"point_count": 30_000, **fields}))
    return laspy.read(output)


@pytest.mark.parametrize(("count", "heading"), [(100, 90), (1234, 0), (50_001, 33)])
def test_the_count_is_exact(count, heading):
    assert len(fly(point_count=count, heading=heading).points) == count


def test_the_seed_alone_decides_the_file():
    for name, seed, threads in [("a.laz", 5, 1), ("b.laz", 5, 3), ("c.laz", 6, 1)]:
        fly(name, seed=seed, threads=threads)
    assert Path("a.laz").read_bytes() == Path("b.laz").read_bytes() != Path("c.laz").read_bytes()


def test_the_survey_is_like_a_real_one(sample):
    cloud, truth = laspy.read(sample[0]), read_raster(sample[1])
    x, y, z = cloud.xyz.T
    above, ground = z - truth.at(x, y), cloud.classification == 2
    assert 0.015 < rms(above[ground]) < 0.03
    assert np.nanmin(above[~ground]) > 0.3
    assert 0.6 < ground.mean() < 0.95
    assert (cloud.return_number[ground] == cloud.number_of_returns[ground]).all()
    assert set(np.array(cloud.number_of_returns)) == {1, 2, 3}
    assert (np.diff(cloud.gps_time) >= 0).all()
    assert truth.crs.GetAuthorityCode(None) == "25832"

    strips = [y[cloud.point_source_id == strip] for strip in np.unique(cloud.point_source_id)]
    assert len(strips) == 3
    assert all(one.min() < other.max() - 5 for one, other in zip(strips, strips[1:]))
    occupied = np.histogram2d(x, y, bins=100)[0] > 0
    assert ndimage.distance_transform_edt(~occupied).max() > 4, "the pond"
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(truth.values, truth.transform[1]))))
    assert (slope < 3).mean() > 0.15
    assert slope.max() > 30


def test_neighbouring_strips_differ_by_the_offset():
    cloud = fly(strip_offset=0.2, truth="t.tif")
    above = cloud.z - read_raster("t.tif").at(np.array(cloud.x), np.array(cloud.y))
    means = [np.nanmean(above[(cloud.classification == 2) & (cloud.point_source_id == strip)]) for strip in (1, 2, 3)]
    np.testing.assert_allclose(np.diff(means), [0.2, -0.2], atol=0.005)


def test_bad_requests_are_refused():
    assert ".laz" in refusal(SampleSurveyJob, output="s.txt")
    assert "POINT_COUNT" in refusal(SampleSurveyJob, output="s.las", point_count=0)
    assert "TRUTH" in refusal(SampleSurveyJob, output="s.las", truth="nowhere/t.tif")


def test_a_raw_survey_lacks_only_its_classes(sample, raw_sample):
    classified, raw = laspy.read(sample[0]), laspy.read(raw_sample)
    classified.classification[:] = 0
    assert raw.points.array.tobytes() == classified.points.array.tobytes()
