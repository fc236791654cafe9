"""LAZ files with a wrong count or newer items, and files that differ in their kind of GPS time."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, hilly_las, idw, patch, refusal, scatter, write_las

import demsmith
from demsmith import AlignStripsJob, IdwJob
from demsmith.engine.io.las.source import LasSource


def records_of(path):
    return np.concatenate([load().records for load in LasSource(path).chunks(None)])


@pytest.mark.parametrize(
    ("point_format", "count", "stated"),
    [(1, 3000, 1000), (0, 3000, 2999), (3, 3000, 0), (2, 2, 1), (1, 52_000, 51_000), (1, 52_000, 700), (1, 50_000, 9)],
)
def test_points_beyond_the_count_of_an_older_laz_are_read(point_format, count, stated):
    path, log = hilly_las("p.laz", count, version="1.2", point_format=point_format), Log()
    expected = records_of(path)
    patch(path, 107, struct.pack("<I", stated))
    np.testing.assert_array_equal(records_of(path), expected)
    idw(path, log, cell_size=5)
    assert log.warnings == [f"p.laz holds {count:,} points, not the {stated:,} of its header. All are read."]


def test_a_true_count_never_grows():
    random = np.random.default_rng(0)
    for count in random.integers(1, 400, 60):
        x, y = scatter(count, seed=count) if count % 2 else np.divmod(np.arange(count), 20)
        path = write_las("p.laz", x, y, 0 * x, version="1.2", point_format=int(count % 4), crs=None)
        assert len(records_of(path)) == count


def with_item_version(path, version):
    record = Path(path).read_bytes().index(b"laszip encoded") + 52
    for item in range(Path(path).read_bytes()[record + 32]):
        patch(path, record + 38 + 6 * item, bytes([version]))
    return path


@pytest.mark.parametrize(("point_format", "channels"), [(6, [0, 1, 2]), (7, [0]), (8, [2])])
def test_items_of_version_4_are_read_where_they_equal_version_3(point_format, channels):
    colours = {"red": np.arange(3000)} if point_format > 6 else {}
    path = hilly_las("p.laz", point_format=point_format, scanner_channel=np.resize(channels, 3000), **colours)
    expected = records_of(path)
    np.testing.assert_array_equal(records_of(with_item_version(path, 4)), expected)


def test_colours_of_version_4_in_several_channels_are_refused_but_heights_are_read():
    path = hilly_las("p.laz", point_format=7, scanner_channel=np.arange(3000) % 2, red=np.arange(3000))
    expected = idw(path).values
    np.testing.assert_array_equal(idw(with_item_version(path, 4)).values, expected)
    message = refusal(AlignStripsJob, input=path, output="a.las")
    assert "version 4" in message and "LASzip" in message and "damaged" not in message


def test_items_of_an_unknown_version_are_not_called_damage():
    message = refusal(IdwJob, input=with_item_version(hilly_las("p.laz"), 5))
    assert "LASzip" in message and "damaged" not in message


def timed(path, is_standard, point_format=1):
    x, y = scatter(500, seed=len(path))
    times = {"gps_time": x + 3e8 * is_standard} if point_format else {}
    write_las(path, EAST + x, NORTH + y, hills(x, y), version="1.2", point_format=point_format, **times)
    patch(path, 6, bytes([is_standard]))
    return path


@pytest.mark.parametrize("order", [1, -1])
def test_week_time_merged_with_standard_time_is_warned_of(order):
    paths = [timed("week.las", False), timed("standard.las", True)][::order]
    demsmith.run(AlignStripsJob(input=paths, output="a.las"), log := Log())
    (warning,) = (text for text in log.warnings if "GPS week time in week.las" in text)
    assert f"untrue of the points of {paths[1]}" in warning
    times = np.concatenate([laspy.read(path).gps_time for path in paths])
    np.testing.assert_array_equal(laspy.read("a.las").gps_time, times)


def test_a_file_without_times_has_no_say_in_their_kind():
    paths = [timed("none.las", False, point_format=0), timed("standard.las", True)]
    demsmith.run(AlignStripsJob(input=paths, output="a.las"), log := Log())
    assert laspy.read("a.las").header.global_encoding.gps_time_type == 1 and "GPS week" not in log.text
