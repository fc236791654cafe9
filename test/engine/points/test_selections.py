"""Which points count, and what the user is told of those that do not."""

import shutil

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, hilly_las, idw, local_centres, made, rms, scatter, write_las

import demsmith
from demsmith import AutoDemJob, ClassifyGroundJob, GridJob, ReduceJob

X, Y = scatter(6000, 60, 40)


def survey(path, which=slice(None), lift=0.0, **attributes):
    attributes = {name: value[which] if np.ndim(value) else value for name, value in attributes.items()}
    return write_las(path, EAST + X[which], NORTH + Y[which], (hills(X, Y) + lift)[which], **attributes)


@pytest.mark.parametrize(("number", "point_format"), [(8, 1), (40, 6)])
def test_key_points_and_the_bed_are_ground(number, point_format):
    expected, log = idw(survey("plain.las")), Log()
    path = survey("p.las", classification=np.where(X > 45, number, 2), point_format=point_format)
    np.testing.assert_array_equal(idw(path, log).values, expected.values)
    assert f"{np.count_nonzero(X > 45):,}" in log.text and f"class {number}" in log.text and not log.warnings
    assert "Finding the ground" not in made_log(
        AutoDemJob, survey("q.las", classification=number, point_format=point_format)
    )


def made_log(job_type, path, **fields):
    log = Log()
    made(job_type, log, input=path, **fields)
    return log.text


def test_class_8_of_newer_formats_is_left_out_with_a_warning():
    log = Log()
    assert idw(survey("p.las", classification=np.where(X > 45, 8, 2)), log, cell_size=1).values.shape == (40, 45)
    assert "class 8" in log.warnings[0] and "p.las" in log.warnings[0]


@pytest.mark.parametrize("max_error", [None, 0.05])
@pytest.mark.parametrize("by", ["class", "flag"])
def test_reduce_keeps_every_key_point(by, max_error):
    key = np.arange(len(X)) % 7 == 0
    marks = {"classification": np.where(key, 8, 2), "point_format": 1} if by == "class" else {"key_point": key}
    path = survey("p.las", intensity=np.arange(len(X)), **marks)
    demsmith.run(ReduceJob(input=path, output="r.las", cell_size=4, beta=50, max_error=max_error))
    kept = set(laspy.read("r.las").intensity)
    assert set(np.flatnonzero(key)) <= kept and len(kept) < 0.9 * len(X)


def test_key_points_stay_ground_in_a_newer_format():
    paths = survey("a.las", X < 30, classification=8, point_format=1), survey("b.las", X >= 30)
    demsmith.run(ReduceJob(input=paths, output="r.las"))
    cloud = laspy.read("r.las")
    assert set(cloud.classification) == {2} and np.count_nonzero(cloud.key_point) == np.count_nonzero(X < 30)


def test_a_tile_without_ground_is_named():
    paths, log = (survey("a.las", X < 30), survey("b.las", X >= 30, classification=1)), Log()
    idw(paths, log)
    assert "b.las" in log.warnings[0] and f"{np.count_nonzero(X >= 30):,} points" in log.warnings[0]
    log = Log()
    assert made(AutoDemJob, log, input=paths, cell_size=1).values.shape == (40, 60) and not log.warnings


def test_noise_with_the_old_withheld_bit_is_left_out():
    noise, log = np.arange(len(X)) % 100 == 0, Log()
    path = survey("p.las", lift=115.0 * noise, classification=np.where(noise, np.where(X > 30, 135, 146), 2))
    assert np.nanmax(idw(path, log, points="first").values) < 110
    assert log.warnings[0].startswith("60 points of p.las")
    assert np.nanmin(idw(path, filter="Class[135]").values) > 200


def test_a_filter_leaves_autodem_bare_and_warns_the_others():
    tree, log = X % 3 < 1, Log()
    path, region = survey("p.las", lift=20.0 * tree, classification=np.where(tree, 5, 2)), "Region[0 0 1e7 1e7]"
    assert np.nanmax(made(AutoDemJob, log, input=path, filter=region).values) < 110 and not log.warnings
    assert np.nanmax(idw(path, log, filter=region).values) > 120
    assert f"{tree.sum():,} points of p.las" in log.warnings[0] and "POINTS=ground" in log.warnings[0]
    idw(path, log := Log(), filter="Class[2 5]")
    assert not log.warnings
    with pytest.raises(demsmith.DemsmithError, match="No points are left"):
        made(AutoDemJob, input=path, filter="z > 115")


@pytest.mark.parametrize(("job_type", "fields"), [(GridJob, {"cell_size": 1}), (AutoDemJob, {"memory_mb": 1})])
@pytest.mark.parametrize("kind", ["copy", "buffer"])
def test_repeated_points_count_once(job_type, fields, kind):
    expected, log = made(job_type, input=survey("whole.las"), **fields), Log()
    parts = (X >= 0, X >= 0) if kind == "copy" else (X < 35, X > 25)
    paths = [survey(f"{number}.laz", part) for number, part in enumerate(parts)]
    np.testing.assert_allclose(made(job_type, log, input=paths, **fields).values, expected.values, atol=2e-5)
    assert log.warnings[0].startswith(f"{np.count_nonzero(parts[0] & parts[1]):,} points of 1.laz")


def test_repeats_are_reduced_away_and_classified_alike():
    whole = hilly_las("a.las", 30_000)
    paths = [whole, str(shutil.copy(whole, "b.las"))]
    results = [
        demsmith.run(ReduceJob(input=each, output=f"{len(each)}.las", report="r.html")) for each in (paths[:1], paths)
    ]
    assert results[0]["POINTS_IN"] == results[1]["POINTS_IN"] == 30_000
    assert laspy.read("1.las").points.array.tobytes() == laspy.read("2.las").points.array.tobytes()
    demsmith.run(ClassifyGroundJob(input=paths, output="c.las"))
    first, second = np.split(np.array(laspy.read("c.las").classification), 2)
    assert np.array_equal(first, second) and np.mean(first == 2) > 0.9


def test_dense_strips_that_coincide_by_chance_are_no_repeats():
    paths, log = [], Log()
    for seed in range(2):
        x, y = scatter(40_000, 8, 8, seed)
        paths.append(
            write_las(
                f"{seed}.las",
                EAST + x,
                NORTH + y,
                np.random.default_rng(seed).normal(50, 0.02, len(x)).round(2),
                scale=0.01,
            )
        )
    idw(paths, log)
    assert "80,000 of 80,000" in log.text and not log.warnings


@pytest.mark.parametrize("step", [1.0, 0.5, 1 / 3])
def test_gridded_tiles_keep_their_lattice_and_heights(step):
    x, y = np.meshgrid(np.arange(50) * step + 0.2, np.arange(50)[::-1] * step)
    z = np.random.default_rng(0).normal(hills(x, y), 0.1).round(2)
    there = np.ones(z.shape, bool)
    there[20:23, 30] = False
    np.savetxt("t.xyz", np.column_stack([EAST + x[there], NORTH + y[there], z[there]]), "%.3f")
    dem = made(AutoDemJob, input="t.xyz")
    np.testing.assert_allclose(local_centres(dem), (x, y), atol=1e-3)
    np.testing.assert_allclose(dem.values[there], z[there], atol=1e-5)
    assert rms((dem.values - z)[~there]) < 0.3
    assert idw("t.xyz").transform == dem.transform
