"""Strip correction moves only what disagrees, and no further than it must."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import EAST, NORTH, Log, made, rms, write_las

import demsmith
from demsmith import AlignStripsJob, AutoDemJob, IrcimJob

WIDTH, LENGTH = 40, 100
X, Y, ERROR, TIME, ID = range(5)


def strip(random, number, south, error=0.0, width=WIDTH, length=LENGTH, density=1.5):
    """Rows of x, y, error, time and id."""
    x, y = random.uniform(0, 1, (2, int(width * length * density))) * [[length], [width]]
    return np.array([x, south + y, 0 * x + error, 100 * number + x / 50, 0 * x + number])


def strays(random, kind, number, among):
    count = 5 if kind == "few" else int(among.shape[1] * random.uniform(0.002, 0.02))
    points = among[:, random.choice(among.shape[1], count)]
    if kind in ("patch", "patches"):
        middles = points[:2, random.integers(0, 1 if kind == "patch" else 6, count)]
        points[:2] = middles + random.uniform(-3, 3, (2, count))
    points[:2] += random.normal(0, 0.3, (2, count))
    points[ERROR], points[ID] = random.uniform(0.1, 0.5), number
    points[TIME] *= kind == "relabelled"
    return points


def written(points, random, noise=0.02, slope=0.1, timed=True, heading=0.0):
    x, y = points[:2]
    z = 100 + slope * (x + y + 2 * np.sin(x / 5) * np.cos(y / 6)) + points[ERROR] + random.normal(0, noise, len(x))
    places = (x + 1j * y) * np.exp(1j * heading)
    return write_las(
        "p.las", EAST + places.real, NORTH + places.imag, z, gps_time=points[TIME] * timed, point_source_id=points[ID]
    )


def moves(path, log=None, **fields):
    demsmith.run(AlignStripsJob(input=path, output="a.las", **fields), log)
    return np.array(laspy.read("a.las").z - laspy.read(path).z)


def any_survey(random):
    step = WIDTH * random.uniform(0.4, 0.75)
    strips = [strip(random, 11 + n, step * n, density=random.uniform(1, 3)) for n in range(random.integers(2, 5))]
    ground = {
        "noise": random.choice([0.01, 0.04, 0.1]),
        "slope": random.choice([0, 0.2, 0.7]),
        "timed": random.random() < 0.5,
        "heading": random.uniform(0, 6),
    }
    return strips, ground


@pytest.mark.parametrize("seed", range(16))
def test_strips_that_agree_stay_whatever_the_strays(seed):
    strips, ground = any_survey(random := np.random.default_rng(seed))
    points = np.hstack(strips)
    kinds = random.choice(["few", "scattered", "relabelled", "patch", "patches"], seed % 4)
    points = np.hstack([points, *(strays(random, kind, number, points) for number, kind in enumerate(kinds))])
    assert abs(moves(written(points, random, **ground))).max() < 0.01


# The share of the misfit that release 243c5bc left in each of these surveys.
LEFT_BY_THE_RELEASE = [0.010, 0.066, 0.007, 0.022, 0.023, 0.201, 0.007, 0.051]


@pytest.mark.parametrize("seed", range(len(LEFT_BY_THE_RELEASE)))
def test_strips_that_disagree_are_mended_and_their_mean_stays(seed):
    strips, ground = any_survey(random := np.random.default_rng(seed))
    for own in strips:
        offset, roll, wave = random.normal(0, 0.15, 3)
        own[ERROR] = offset + roll * (own[Y] - own[Y].mean()) / WIDTH + wave / 2 * np.sin(own[X] / 30)
    points = np.hstack(strips)
    moved = moves(written(points, random, **ground))
    pairs = cKDTree(points[:2].T).query_pairs(0.5, output_type="ndarray")
    one, other = pairs[points[ID, pairs[:, 0]] != points[ID, pairs[:, 1]]].T
    before, after = (rms(errors[one] - errors[other]) for errors in (points[ERROR], points[ERROR] + moved))
    assert after < LEFT_BY_THE_RELEASE[seed] * before + 0.002  # two steps of the file's heights
    assert abs(moved.mean()) < 0.002


@pytest.mark.parametrize(
    ("job", "plain", "aligned"),
    [(AutoDemJob, "never", "auto"), (IrcimJob, "none", "points"), (IrcimJob, "none", "surfaces")],
)
def test_stray_ids_do_not_sink_the_dem(job, plain, aligned):
    random, log = np.random.default_rng(0), Log()
    points = np.hstack([strip(random, 11 + n, 25 * n, length=60) for n in range(3)])
    points = np.hstack([points, *(strays(random, "patches", number, points) for number in range(3))])
    path = written(points, random, timed=False)
    change = made(job, log, input=path, strips=aligned).values - made(job, input=path, strips=plain).values
    assert np.nanmean(abs(change)) < 0.003
    assert "point source id 0, 1, 2 (" in log.text and "3 strips" in log.text


def test_strays_stay_while_the_strips_move():
    random = np.random.default_rng(0)
    points = np.hstack([strip(random, 11, 0), strip(random, 12, 25, 0.2)])
    points = np.hstack([points, strays(random, "scattered", 0, points)])
    moved = moves(written(points, random), report="r.html")
    for number, expected in ((0, 0), (11, 0.1), (12, -0.1)):
        assert abs(moved[points[ID] == number] - expected).max() < 0.01
    assert all(words in Path("r.html").read_text("utf-8") for words in ("source id 0 (", "moves the points by -0.1"))


@pytest.mark.parametrize("timed", [True, False])
def test_a_clipped_strip_moves_to_the_large_one(timed):
    random = np.random.default_rng(0)
    points = np.hstack([strip(random, 1, 0, width=200), strip(random, 2, 196, 0.3, width=4)])
    moved = moves(written(points, random, timed=timed))
    assert abs(moved[points[ID] == 1]).max() < 0.015
    assert moved[points[ID] == 2].mean() == pytest.approx(-0.294, abs=0.01)


def test_points_far_from_a_misfit_stay():
    random = np.random.default_rng(0)
    points = np.hstack([strip(random, 1, 0, length=300), strip(random, 2, 30, length=300)])
    # Only at the east end, and steeply tilted across the narrow overlap.
    points[ERROR] = (points[ID] == 2) * np.clip(points[X] / 50 - 5, 0, 1) * np.clip(points[Y] - 30, 0, 10) / 70
    moved = moves(written(points, random))
    assert abs(moved[points[X] < 200]).max() < 0.01
    assert 0.03 < abs(moved).max() < 0.12


def rough_forest(random):
    """Each strip sees its own clumps of undergrowth."""
    points = np.hstack([strip(random, 1, 0, width=80), strip(random, 2, 10, width=80)])
    clumps = random.normal(0, 0.2, (3, 20, 20))
    points[ERROR] = clumps[points[ID].astype(int), (points[X] // 8).astype(int), (points[Y] // 8).astype(int)]
    return written(points, random, noise=0.1, slope=0.6)


@pytest.mark.parametrize("spacing", [None, 20])
def test_rough_ground_is_not_taken_for_a_misfit(spacing):
    assert abs(moves(rough_forest(np.random.default_rng(0)), spacing=spacing)).max() < 0.03


def test_a_misfit_that_stays_is_not_called_agreement():
    made(AutoDemJob, log := Log(), input=rough_forest(np.random.default_rng(0)), cell_size=2, report="r.html")
    for text in (log.text, Path("r.html").read_text("utf-8")):
        assert "The strips differ by 0." in text and "strips agree" not in text


def test_one_bad_strip_among_many_is_corrected():
    random = np.random.default_rng(0)
    strips = [strip(random, n + 1, 10 * n, density=1) for n in range(6)]
    points = np.hstack([*strips, strip(random, 9, 86, 0.06, width=14)])
    made(AutoDemJob, log := Log(), input=written(points, random), cell_size=2)
    assert "Strips 6 and 9 disagree, and are corrected" in log.text
