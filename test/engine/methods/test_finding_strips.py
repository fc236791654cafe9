import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, made, scatter, write_las

import demsmith
from demsmith import AlignStripsJob, AutoDemJob

LIFTS = (0.0, 0.15, -0.05)


def flight(pause=3.0, back_and_forth=True):
    """Columns of x, y, z, time and strip, in the order of time."""
    strips = []
    for strip, lift in enumerate(LIFTS):
        along, y = scatter(5000, 80, 40, seed=strip)
        along, y = np.sort(along), y + 25 * strip
        x = 80 - along if back_and_forth and strip % 2 else along
        strips.append([EAST + x, NORTH + y, hills(x, y) + lift, 11 + along / 10 + (8 + pause) * strip, 0 * x + strip])
    return np.concatenate(strips, axis=1)


def assert_aligned(path, log):
    results = demsmith.run(AlignStripsJob(input=path, output="a.las"), log)
    assert "3 strips" in log.text and results["MISFIT_BEFORE"] > 0.15 and results["MISFIT_AFTER"] < 0.02
    x, y, z = laspy.read("a.las").xyz.T
    assert np.std(z - hills(x - EAST, y - NORTH)) < 0.04


@pytest.mark.parametrize("back_and_forth", [True, False])
@pytest.mark.parametrize("pause", [3.0, 0.0])
def test_turns_are_found_from_time(pause, back_and_forth):
    x, y, z, time, _ = np.random.default_rng(0).permutation(flight(pause, back_and_forth), axis=1)
    assert_aligned(write_las("p.las", x, y, z, gps_time=time), log := Log())
    assert "by GPS time" in log.text


def test_stray_ids_do_not_hide_the_strips():
    x, y, z, time, _ = flight()
    assert_aligned(
        write_las("p.las", x, y, z, gps_time=time, point_source_id=7 * (np.arange(len(x)) % 3000 == 0)), Log()
    )


def test_the_order_of_the_points_stands_in_for_time():
    x, y, z, *_ = flight()
    assert_aligned(write_las("p.las", x, y, z, point_format=0, version="1.2"), log := Log())
    assert "by the order of the points" in log.text


def test_a_lake_does_not_divide_a_strip():
    x, y, z, time, strip = flight()
    own = (strip == 0) & (abs(x - EAST - 40) > 15)
    results = demsmith.run(
        AlignStripsJob(input=write_las("p.las", x[own], y[own], z[own], gps_time=time[own]), output="a.las"),
        log := Log(),
    )
    assert "single strip" in log.text and not log.warnings and results["MISFIT_BEFORE"] is None


def test_strips_that_cannot_be_told_apart_have_no_misfit():
    x, y, z, *_ = np.random.default_rng(0).permutation(flight(), axis=1)
    results = demsmith.run(
        AlignStripsJob(input=write_las("p.las", x, y, z), output="a.las", report="r.html"), log := Log()
    )
    assert "cannot be told apart" in log.warnings[0] and results["MISFIT_BEFORE"] is results["MISFIT_AFTER"] is None


def test_autodem_corrects_by_file_only_if_asked():
    x, y, z, time, strip = flight()
    paths = [write_las(f"{each}.las", *(axis[strip == each] for axis in (x, y, z))) for each in range(3)]
    log = Log()
    never, auto = (made(AutoDemJob, log, input=paths, strips=strips).values for strips in ("never", "auto"))
    np.testing.assert_array_equal(auto, never)
    assert "STRIPS=always" in log.warnings[0]
    always = made(AutoDemJob, input=paths, strips="always").values
    by_time = made(AutoDemJob, input=write_las("t.las", x, y, z, gps_time=time)).values
    assert np.nanmean(abs(always - by_time)) < 0.01 < np.nanmean(abs(always - never))
