"""`volumes` on heaps whose volumes are known."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage
from support import EAST, NORTH, Log, refusal, write_raster, write_shapes

import demsmith
from demsmith import VolumesJob

X, Y = np.meshgrid((np.arange(240) + 0.5) / 4, (np.arange(200)[::-1] + 0.5) / 4)
SLOPE, CONE = 20 + 0.08 * X - 0.05 * Y, np.pi * 10**2 * 6 / 3


def cone(x=25, y=25):
    return np.maximum(6 - 0.6 * np.hypot(X - x, Y - y), 0)


def box(west, south, east, north):
    return f"POLYGON (({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"


def site(heights, *outlines, name="dem.tif"):
    Path("areas.gpkg").unlink(missing_ok=True)
    areas = write_shapes("areas.gpkg", *(outlines or [box(13.1, 12.3, 37.2, 37.7)]))
    return {"dem": write_raster(name, heights, (EAST, 0.25, 0, NORTH + 50, 0, -0.25)), "areas": areas}


def measured(heights, *outlines, log=None, **fields):
    results = demsmith.run(VolumesJob(**site(heights, *outlines), output="out.gpkg", **fields), log)
    dataset = ogr.Open("out.gpkg")
    return results, [feature.items() for feature in dataset.GetLayer(0)]


@pytest.mark.parametrize("base", ["outline", "plane"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cone_or_a_pit_on_sloping_ground(base, sign):
    log = Log()
    results, (heap,) = measured(SLOPE + sign * cone(), base=base, density=1.5, log=log)
    assert results["ABOVE" if sign > 0 else "BELOW"] == pytest.approx(CONE, rel=0.002)
    assert heap["net"] == results["NET"] == pytest.approx(sign * CONE, rel=0.002)
    assert heap["tonnes"] == results["TONNES"] == pytest.approx(1.5 * heap["net"])
    assert log.warnings == []


def test_the_other_bases():
    area, outline = 24 * 24, box(13, 13, 37, 37)
    lowest = measured(SLOPE + cone(), outline, base="lowest")[0]
    assert lowest["ABOVE"] == pytest.approx(CONE + area * 12 * 0.13, rel=0.005)
    assert measured(SLOPE + cone(), outline, base="level", level=-1)[0]["NET"] == pytest.approx(
        CONE + area * 21.75, 1e-4
    )
    demsmith.run(demsmith.TinJob(dem=site(SLOPE, name="before.tif")["dem"], max_error=0.001, output="before.xml"))
    for reference in ("before.tif", "before.xml"):
        assert measured(SLOPE + cone(), base="surface", reference=reference)[0]["NET"] == pytest.approx(CONE, rel=0.001)


def test_neither_a_neighbouring_heap_nor_three_walls_lift_the_base():
    log = Log()
    _, (heap,) = measured(SLOPE + cone() + cone(45), box(13, 13, 40, 37), log=log, report="report.html")
    assert heap["net"] == pytest.approx(((cone() + cone(45)) * (X < 40)).sum() / 16, rel=0.005)
    assert "climbs a wall or a heap" in log.warnings[0]
    assert Path("report.html").read_text().count("<svg viewBox") == 1

    bay = (np.abs(X - 25) < 7) & (Y < 36)
    fill = np.clip(0.6 * (Y - 20), 0, 1.2) * bay
    heights = SLOPE + np.where(bay & (Y > 19) & ((np.abs(X - 25) > 6) | (Y > 35)), 1.5, fill)
    _, (heap,) = measured(heights, box(19.2, 18, 30.8, 34.8))
    assert heap["net"] == pytest.approx(11.6 * (1.2 * 14.8 - 1.2), rel=0.01)
    assert heap["raised"] > 60


def test_uneven_ground_is_followed_and_the_uncertainty_covers_the_truth():
    covered, margins, raised = [], [], []
    for seed in range(20):
        random = np.random.default_rng(seed)
        bumps = ndimage.gaussian_filter(random.normal(size=X.shape), random.choice([8, 16, 32]))
        _, (heap,) = measured(SLOPE + 0.12 * bumps / bumps.std() + cone() + random.normal(0, 0.02, X.shape))
        covered.append(abs(heap["net"] - CONE) <= heap["plus_minus"])
        margins.append(heap["plus_minus"])
        raised.append(heap["raised"])
    assert sum(covered) >= 18
    assert np.median(margins) < 0.15 * CONE
    assert np.median(raised) == 0


def test_feet_give_cubic_feet_and_metric_tonnes():
    dem = write_raster("feet.tif", SLOPE + cone(), (6e6, 0.25, 0, 2e6 + 50, 0, -0.25), "EPSG:2227")
    areas = write_shapes("areas.gpkg", box(13, 13, 37, 37), crs="EPSG:2227", shift=(6e6, 2e6))
    results = demsmith.run(VolumesJob(dem=dem, areas=areas, density=2, report="report.html"))
    assert results["NET"] == pytest.approx(CONE, rel=0.002)
    assert results["TONNES"] == pytest.approx(2 * CONE * 0.3048**3, rel=0.002)
    assert f"{results['NET'] / 27:.2f}" in Path("report.html").read_text()


def test_voids_and_overlaps_are_warned_of():
    log, heights = Log(), np.where(np.hypot(X - 25, Y - 25) < 2, np.nan, SLOPE + cone())
    _, heaps = measured(heights, box(13, 13, 37, 37), box(30, 5, 70, 20), log=log)
    assert heaps[0]["void"] == pytest.approx(100 * np.pi * 4 / 24**2, rel=0.05)
    assert heaps[1]["void"] == pytest.approx(25, rel=0.01)
    assert "overlap" in log.text
    assert "of Feature 1 is void" in log.text


def test_refusals():
    good = box(13, 13, 37, 37)
    assert "Feature 2 (x" in refusal(VolumesJob, **site(SLOPE, good, box(99, 0, 120, 9)), output="out.gpkg")
    bow = "POLYGON ((2 2, 20 20, 20 2, 2 22, 2 2))"
    assert "crosses or touches itself: feature 2" in refusal(VolumesJob, **site(SLOPE, good, bow), output="out.gpkg")
    assert "no heights along its outline" in refusal(VolumesJob, **site(SLOPE * np.nan), output="out.gpkg")
    for fields, words in (
        ({"base": "level"}, "LEVEL is missing"),
        ({"level": 3}, "Set BASE=level"),
        ({"density": 1600}, "1.6"),
    ):
        assert words in refusal(VolumesJob, **site(SLOPE), output="out.gpkg", **fields)
