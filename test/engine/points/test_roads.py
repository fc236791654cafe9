"""Class 11, which is the road surface in drone surveys and something else in some older ones."""

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, idw, made, scatter, write_las

import demsmith
from demsmith import AutoDemJob, GridJob, HeightAboveGroundJob, IdwJob, IrcimJob

X, Y = scatter(6000, 60, 40)
ON_ROAD = abs(Y - 20) < 8
Z = hills(X, Y) + 0.5 * ON_ROAD


def survey(path, z=Z, **attributes):
    return write_las(path, EAST + X, NORTH + Y, z, **attributes)


@pytest.mark.parametrize("point_format", [2, 6])
@pytest.mark.parametrize("job", [IdwJob, GridJob, IrcimJob, AutoDemJob])
def test_roads_are_ground(job, point_format):
    expected, log = made(job, input=survey("plain.las")), Log()
    path = survey("p.las", classification=np.where(ON_ROAD, 11, 2), point_format=point_format)
    np.testing.assert_array_equal(made(job, log, input=path).values, expected.values)
    assert f"includes {ON_ROAD.sum():,} road surface points (class 11)" in log.text
    assert "class 11" not in "".join(log.warnings)


def test_a_road_has_no_height_above_the_ground():
    path = survey("p.las", classification=np.where(ON_ROAD, 11, 2))
    demsmith.run(HeightAboveGroundJob(input=path, output="h.las", replace_z=True))
    assert abs(np.median(laspy.read("h.las").z[ON_ROAD])) < 0.02


def test_a_tile_that_is_all_road_is_ground():
    tiles = [
        write_las(f"{number}.las", EAST + X[own], NORTH + Y[own], Z[own], classification=number)
        for number, own in ((11, ON_ROAD), (2, ~ON_ROAD))
    ]
    np.testing.assert_array_equal(idw(tiles).values, idw(survey("plain.las")).values)


@pytest.mark.parametrize("error", [-8, 25])
def test_blunders_kept_in_class_11_are_not_ground(error):
    blunder, log = np.arange(len(X)) % 50 == 0, Log()
    expected = idw(survey("plain.las", classification=np.where(blunder, 7, 2)))
    path = survey("p.las", Z + error * blunder, classification=np.where(blunder, 11, 2), point_format=1)
    np.testing.assert_array_equal(idw(path, log).values, expected.values)
    assert "120 points of p.las have class 11" in log.text and not log.warnings


def test_a_road_among_unclassified_points_is_not_all_the_ground():
    dem = idw(survey("p.las", classification=np.where(ON_ROAD, 11, 1)))
    np.testing.assert_array_equal(dem.values, idw(survey("plain.las")).values)
