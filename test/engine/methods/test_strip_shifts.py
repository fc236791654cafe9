"""Strips that lie apart on the map, judged by the shifts that the tests add themselves."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, cut_up, hills, scatter, write_las

import demsmith
from demsmith import AlignStripsJob, AutoDemJob

SHIFT = np.array([0.5, -0.4, 0.1])


def align(path, log=None, **fields):
    """What it adds to each point."""
    demsmith.run(AlignStripsJob(input=path, output="out.las", **{"horizontal": True, **fields}), log)
    return laspy.read("out.las").xyz - laspy.read(path).xyz


def flown(ground, shift=SHIFT, roofs=False):
    """Three strips, of which the second is moved. Returns the strip of each point."""
    x, y = scatter(90_000, 70, 120)
    strips = np.arange(len(x)) % 3
    x = x + 40 * strips
    across, along = (x + 7) % 30 - 15, y % 30 - 15
    on_roof = roofs & (abs(across) < 6) & (abs(along) < 6)
    z = (
        ground(x, y)
        + on_roof * (9 - 0.6 * np.maximum(abs(across), abs(along)))
        + np.random.default_rng(1).normal(0, 0.03, len(x))
    )
    points = np.column_stack([EAST + x, NORTH + y, z]) + np.outer(strips == 1, shift)
    write_las(
        "in.las",
        *points.T,
        point_source_id=strips + 1,
        classification=np.where(on_roof, 1, 2),
        return_number=1,
        number_of_returns=1,
    )
    return strips


@pytest.mark.parametrize(("ground", "roofs"), [(hills, False), (lambda x, y: 0 * x, True)])
def test_slopes_or_roofs_fix_the_shifts_and_the_mean_stays(ground, roofs):
    strips, log = flown(ground, roofs=roofs), Log()
    moves = align("in.las", log, report="r.html")
    errors = np.array([moves[strips == strip].mean(axis=0) + SHIFT * (strip == 1) for strip in range(3)])
    assert np.ptp(errors, axis=0).max() < 0.02 and np.abs(moves.mean(axis=0)).max() < 0.003
    assert (
        not log.warnings
        and log.fractions == sorted(log.fractions)
        and "Shifts on the map" in Path("r.html").read_text("utf-8")
    )


def test_it_is_off_by_default():
    flown(hills)
    assert not align("in.las", horizontal=False)[:, :2].any()


def test_an_even_slope_fixes_no_shift():
    flown(lambda x, y: 0.3 * x)
    log = Log()
    assert not align("in.las", log)[:, :2].any() and "fix no shift" in log.warnings[0]


def test_furrows_fix_a_shift_across_them_only():
    strips, log = flown(lambda x, y: np.sin(x / 3)), Log()
    moves = align("in.las", log)
    assert moves[strips == 0, 0][0] - moves[strips == 1, 0][0] == pytest.approx(0.5, abs=0.02)
    assert np.abs(moves[:, 1]).max() < 0.01 and "along one line only" in log.warnings[0]


def test_tiles_get_the_same_shifts_as_one_file():
    flown(hills)
    folder = cut_up("in.las", "tiles", 2)
    for fields in ({"output": "one.laz"}, {"output": "all.vpc", "tile_folder": "out"}):
        demsmith.run(AlignStripsJob(input=folder, horizontal=True, **fields))
    tiles = np.concatenate([laspy.read(path).xyz for path in sorted(Path("out").glob("*.laz"))])
    np.testing.assert_array_equal(tiles, laspy.read("one.laz").xyz)


@pytest.mark.parametrize(("shift", "is_warned"), [(SHIFT, True), ((0, 0, 0.1), False)])
def test_autodem_warns_of_a_shift(shift, is_warned):
    flown(hills, shift)
    log = Log()
    demsmith.run(AutoDemJob(input="in.las", cell_size=1, output="dem.tif"), log)
    assert any("lie about 0.6" in warning and "HORIZONTAL" in warning for warning in log.warnings) == is_warned


@pytest.mark.parametrize("name", ["points/bcts_1.laz", "labelled/fr_alps_forest.laz"])
def test_a_real_strip_that_was_moved_goes_back_and_those_that_agree_stay(data, name):
    cloud = laspy.read(data / name)
    cloud.xyz = cloud.xyz + align(data / name)
    cloud.write("agreeing.las")
    assert np.abs(align("agreeing.las")[:, :2]).max() < 0.02
    is_moved = cloud.point_source_id == np.bincount(cloud.point_source_id).argmax()
    cloud.xyz = cloud.xyz + np.outer(is_moved, SHIFT)
    cloud.write("moved.las")
    moves = align("moved.las")
    assert np.linalg.norm(moves[is_moved].mean(axis=0) + SHIFT - moves[~is_moved].mean(axis=0)) < 0.1
