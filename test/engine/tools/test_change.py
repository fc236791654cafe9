"""The level of detection and the uncertainty of volumes, judged by errors that the tests add themselves."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from scipy import ndimage
from support import Log, read_raster, write_raster, write_shapes

import demsmith
from demsmith import ValidateJob

X, Y = np.meshgrid(np.arange(200) + 0.5, np.arange(160) + 0.5)
LAND = 100 + 6 * np.sin(X / 17) * np.cos(Y / 13) * np.clip((Y - 60) / 30, 0, 1)
HEAP, PIT = (np.maximum(0, height * (1 - np.hypot(X - x, Y - 35) / 22)) for height, x in ((2, 50), (1, 140)))


def noise(deviation, seed, smoothing=0):
    """It has that deviation in the long run, and not in each draw."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), smoothing, mode="wrap")
    return deviation * values * (2 * np.sqrt(np.pi) * smoothing or 1)


def compare(later, earlier=LAND, log=None, **fields):
    job = ValidateJob(dem=write_raster("later.tif", later), reference=write_raster("earlier.tif", earlier), **fields)
    return demsmith.run(job, log)


def passed():
    return np.isfinite(read_raster("changes.tif").values)


@pytest.mark.parametrize("smoothing", [0, 2, 6])
@pytest.mark.parametrize(("confidence", "share"), [(95, 0.05), (0.9, 0.1)])
def test_without_change_as_many_cells_pass_as_the_confidence_allows(smoothing, confidence, share):
    log = Log()
    results = compare(LAND + noise(0.05, 0, smoothing), log=log, changes="changes.tif", confidence=confidence)
    assert passed().mean() == pytest.approx(share, abs=0.015) and not log.warnings
    assert results["CHANGED_PERCENT"] == pytest.approx(100 * passed().mean())


def test_slopes_that_are_noisier_get_a_higher_level():
    slopes = np.hypot(*np.gradient(LAND))
    compare(LAND + noise(1, 0) * (0.02 + 0.3 * slopes), changes="changes.tif")
    shares = [passed()[part].mean() for part in (Y < 50, (Y > 70) & (slopes > 0.25))]
    assert shares == pytest.approx([0.05, 0.05], abs=0.02)


@pytest.mark.parametrize("name", ["points/bcts_1.laz", "labelled/fr_alps_forest.laz"])
def test_two_halves_of_a_real_survey_show_no_more_change_than_chance(data, name):
    cloud, log = laspy.read(data / name), Log()
    half = np.random.default_rng(0).random(len(cloud)) < 0.5
    for path, own in (("one", half), ("other", ~half)):
        cloud[own].write(f"{path}.las")
        demsmith.run(
            demsmith.AutoDemJob(input=f"{path}.las", cell_size=1, output=f"{path}.tif", uncertainty=f"{path}-sigma.tif")
        )
    for rasters in ({}, {"uncertainty": "one-sigma.tif", "reference_uncertainty": "other-sigma.tif"}):
        assert (
            3 < demsmith.run(ValidateJob(dem="one.tif", reference="other.tif", **rasters), log)["CHANGED_PERCENT"] < 7
        )
    assert not log.warnings


def test_real_change_is_kept_whole_and_does_not_raise_the_level():
    later, log = LAND + HEAP - PIT + noise(0.05, 0), Log()
    results = compare(later, log=log, changes="changes.tif", report="r.html")
    assert results["LEVEL_OF_DETECTION"] == pytest.approx(0.098, rel=0.05) and not log.warnings
    real = HEAP + PIT > 0.35
    np.testing.assert_allclose(read_raster("changes.tif").values[real], (later - LAND)[real], atol=1e-6)
    assert 0.04 < passed()[HEAP + PIT == 0].mean() < 0.06 and "level of detection" in Path("r.html").read_text("utf-8")


def test_uncertainty_rasters_give_a_level_for_each_cell():
    first, second = np.where(X < 100, 0.03, 0.12), np.full(X.shape, 0.04)
    later, rasters = LAND + noise(1, 0) * np.hypot(first, second), {"uncertainty": write_raster("a.tif", first)}
    compare(later, changes="changes.tif", **rasters, reference_uncertainty=write_raster("b.tif", second))
    assert np.mean(passed() != (np.abs(later - LAND) > 1.96 * np.hypot(first, second))) < 0.001
    write_raster("a.tif", second)
    compare(LAND + noise(0.07, 1), changes="changes.tif", **rasters)
    assert 0.04 < passed().mean() < 0.06


def test_uncertainty_rasters_that_are_too_small_are_warned_of():
    log, small = Log(), write_raster("small.tif", np.full(X.shape, 0.01))
    compare(LAND + noise(0.05, 0), log=log, uncertainty=small, reference_uncertainty=small)
    assert "understate" in log.warnings[0]


def test_stable_polygons_overrule_the_majority():
    later, log = LAND + (X > 50) + noise(0.05, 0), Log()
    compare(later, log=log, changes="changes.tif")
    assert "coregister" in log.text and "STABLE" in log.text
    compare(later, changes="changes.tif", stable=write_shapes("s.gpkg", "POLYGON((0 0, 45 0, 45 -160, 0 -160, 0 0))"))
    assert passed()[X > 50].all() and passed()[X < 50].mean() < 0.06


@pytest.mark.parametrize("smoothing", [0, 4, 15])
def test_the_stated_intervals_cover_the_true_volumes(smoothing):
    """Each draw has white noise, errors that are shared over some distance, and an offset."""
    covered, plot = [], write_shapes("plot.gpkg", "POLYGON((20 -5, 170 -5, 170 -65, 20 -65, 20 -5))")
    for seed in range(12):
        errors = noise(0.02, seed) + noise(0.04, seed + 100, smoothing) + np.random.default_rng(seed).normal(0, 0.005)
        found = compare(LAND + HEAP - PIT + errors, boundary=plot)
        misses = found["CUT"] - PIT.sum(), found["FILL"] - HEAP.sum(), found["FILL"] - found["CUT"] - (HEAP - PIT).sum()
        covered.append(np.abs(misses) < [found[f"{name}_UNCERTAINTY"] for name in ("CUT", "FILL", "NET")])
        assert found["NET_UNCERTAINTY"] < (0.03 if smoothing == 0 else 0.15) * 150 * 60
    assert (np.mean(covered, axis=0) >= 0.9).all()


def test_shifted_dems_are_noticed_until_they_are_lined_up(data):
    later, earlier = (data / f"epochs/gully/gully_{year}.tif" for year in (2016, 2004))
    before, after = Log(), Log()
    demsmith.run(ValidateJob(dem=later, reference=earlier), before)
    demsmith.run(demsmith.CoregisterJob(dem=later, reference=earlier, output="moved.tif"))
    demsmith.run(ValidateJob(dem="moved.tif", reference=earlier), after)
    assert "shifted" in before.warnings[0] and "coregister" in before.warnings[0] and not after.warnings


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"confidence": 100}, "CONFIDENCE must be"),
        ({"confidence": 5}, "CONFIDENCE must be"),
        ({"uncertainty": "negative.tif"}, "UNCERTAINTY negative.tif has negative values"),
        ({"uncertainty": "missing.tif"}, "UNCERTAINTY missing.tif does not exist"),
        ({"uncertainty": "negative.tif", "changes": "negative.tif"}, "never overwritten"),
    ],
)
def test_bad_settings_are_refused(fields, words):
    write_raster("negative.tif", -X)
    with pytest.raises(demsmith.DemsmithError, match=words):
        compare(LAND, **fields)
