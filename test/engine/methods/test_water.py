"""Lakes and rivers, on made-up ground whose water is known, and on real surveys."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage
from support import (
    EAST,
    NORTH,
    Log,
    ground_of,
    local_centres,
    made,
    needs_drivers,
    read_raster,
    refusal,
    rms,
    scatter,
    write_las,
    write_shapes,
)

import demsmith
from demsmith import AutoDemJob
from demsmith.benchmarks.suites import gaps

LEVEL, WATER = 100.0, 3


def survey(x, y, z, classes, name="p.las", **options):
    z = z + np.random.default_rng(1).normal(0, 0.02, len(x))
    keep = classes > 0
    return write_las(name, EAST + x[keep], NORTH + y[keep], z[keep], classification=classes[keep], **options)


def above_lake(x, y):
    """Negative in a round lake, which has an island."""
    return np.minimum(np.maximum(0.2 * (np.hypot(x - 80, y - 70) - 45), 0.3 * (8 - np.hypot(x - 95, y - 75))), 4)


def lake(share_of_returns, unit=1.0, **options):
    x, y = scatter(40_000, 160, 140)
    above = above_lake(x, y)
    classes = np.where(above > 0, 2, np.where(np.random.default_rng(2).random(len(x)) < share_of_returns, 9, 0))
    return survey(x / unit, y / unit, (LEVEL + np.maximum(above, 0)) / unit, classes, **options)


def outlines(path="w.gpkg"):
    dataset = ogr.Open(path)
    return [{**feature.items(), "shape": feature.GetGeometryRef().Clone()} for feature in dataset.GetLayer()]


@pytest.mark.parametrize("share_of_returns", [0, 0.002, 1])
def test_a_lake_is_flat_below_its_shore_and_keeps_its_island(share_of_returns):
    dem = made(AutoDemJob, input=lake(share_of_returns), origin="o.tif", water_outlines="w.gpkg", uncertainty="u.tif")
    above, wet = above_lake(*local_centres(dem)), read_raster("o.tif").values == WATER
    assert wet[above < -0.5].all() and not wet[above > 0.2].any()
    (level,) = np.unique(dem.values[wet])
    assert level == pytest.approx(LEVEL, abs=0.04)
    assert dem.values[ndimage.binary_dilation(wet)].min() == level
    assert abs(dem.values - LEVEL - above)[above > 0.5].max() < 0.2
    assert (abs(level - LEVEL) <= 2 * read_raster("u.tif").values[wet]).all()
    (body,) = outlines()
    assert (body["kind"], body["level"], body["shape"].GetGeometryCount()) == ("lake", pytest.approx(level), 2)
    assert body["area"] == pytest.approx(np.pi * (45**2 - 8**2), rel=0.05)
    assert body["shape"].IsValid() and body["shape"].GetGeometryRef(0).GetZ(0) == pytest.approx(level)


def test_a_lake_in_feet():
    dem = made(AutoDemJob, input=lake(0, 0.3048, crs="EPSG:2992"))
    assert dem.at(np.array([EAST + 60 / 0.3048]), np.array([NORTH + 70 / 0.3048])) == pytest.approx(
        LEVEL / 0.3048, abs=0.15
    )


def test_water_can_be_void_or_filled_and_returns_count_whatever_max_gap_is():
    path = lake(0.002)
    deep = above_lake(*local_centres(made(AutoDemJob, input=path, max_gap=1))) < -1
    assert abs(read_raster("out.tif").values[deep] - LEVEL).max() < 0.04
    assert np.isnan(made(AutoDemJob, input=path, water="void").values[deep]).all()
    filled = made(AutoDemJob, input=path, water="fill").values[deep]
    assert np.ptp(filled) > 0 and abs(filled - LEVEL).max() < 0.5
    assert "WATER must be one of" in refusal(AutoDemJob, input=path, water="dry")


def test_no_seam_between_tiles_or_for_any_memory():
    path, fields = lake(0), {"uncertainty": "u.tif", "cell_size": 0.5, "water": "fill"}
    whole = made(AutoDemJob, input=path, tile_size=512, **fields).values, read_raster("u.tif").values
    pieces = made(AutoDemJob, input=path, tile_size=48, memory_mb=100, threads=1, **fields).values
    np.testing.assert_array_equal(whole, (pieces, read_raster("u.tif").values))


def middle_of_river(x):
    return 70 + 25 * np.sin(x / 60)


def river(returns, bridge_class, downhill=1):
    """It falls 2 m in 400. A deck 16 m wide hides it halfway."""
    x, y = scatter(60_000, 400, 140)
    from_bank = abs(y - middle_of_river(x)) - 16
    z = LEVEL - downhill * 0.005 * (x - 200) + np.clip(0.3 * from_bank, 0, 3)
    classes = np.where(from_bank > 0, 2, 9 * returns * (np.arange(len(x)) % 4 == 0))
    deck = (abs(x - 200) < 8) & (from_bank < 3)
    return survey(x, y, np.where(deck, LEVEL + 4, z), np.where(deck, bridge_class, classes))


@pytest.mark.parametrize(("returns", "bridge_class", "downhill"), [(0, 17, 1), (1, 17, -1), (0, 1, -1), (1, 1, 1)])
def test_a_river_runs_downhill_under_its_bridge_and_is_level_across(returns, bridge_class, downhill):
    dem = made(AutoDemJob, input=river(returns, bridge_class, downhill), water_outlines="w.gpkg", cell_size=1)
    x = np.arange(2.0, 398)
    along = dem.at(EAST + x, NORTH + middle_of_river(x))
    assert (downhill * np.diff(along) <= 1e-5).all()
    assert abs(along - (LEVEL - downhill * 0.005 * (x - 200))).max() < 0.15
    slope = np.arctan(25 / 60 * np.cos(x / 60))
    banks = [
        dem.at(EAST + x - side * np.sin(slope), NORTH + middle_of_river(x) + side * np.cos(slope)) for side in (-10, 10)
    ]
    assert np.nanmax(abs(banks[0] - banks[1])[20:-20]) < 0.03
    assert [body["kind"] for body in outlines()] == ["river"]


@pytest.mark.parametrize("ground", ["slope", "hilltop", "plain"])
def test_a_dark_roof_or_a_missing_tile_is_not_water(ground):
    x, y = scatter(30_000, 160, 140)
    z = {"slope": 0.1 * x, "hilltop": -0.002 * ((x - 80) ** 2 + (y - 70) ** 2), "plain": 0 * x}[ground]
    missing = (np.maximum(abs(x - 80), abs(y - 70)) < 20) | ((x > 120) & (y > 100))
    made(AutoDemJob, input=survey(x, y, LEVEL + z, 2 * ~missing), water_outlines="w.gpkg")
    assert outlines() == []


def test_a_bed_that_was_seen_through_the_water_stays():
    x, y = scatter(40_000, 160, 140)
    bed = above_lake(x, y) / 4
    on_surface = (bed < 0) & (np.arange(len(x)) % 2 == 0)
    dem = made(AutoDemJob, input=survey(x, y, LEVEL + np.where(on_surface, 0, bed), np.where(on_surface, 9, 2)))
    assert np.quantile(abs(dem.values - LEVEL - above_lake(*local_centres(dem)) / 4), 0.995) < 0.1


def test_a_bank_without_returns_is_not_flooded():
    x, y = scatter(40_000, 160, 140)
    above = above_lake(x, y)
    shadow = np.hypot(x - 28, y - 70) < 8
    dem = made(AutoDemJob, input=survey(x, y, LEVEL + above, 2 * ((above > 0) & ~shadow)))
    x, y = local_centres(dem)
    assert abs(dem.values - LEVEL - above_lake(x, y))[np.hypot(x - 26, y - 70) < 5].max() < 0.3
    assert np.ptp(dem.values[above_lake(x, y) < -1]) == 0


def circle(x, y, radius, z=""):
    turns = np.linspace(0, 2 * np.pi, 60)[[*range(59), 0]]
    return (
        "(" + ",".join(f"{x + radius * np.cos(turn):.3f} {y + radius * np.sin(turn):.3f} {z}" for turn in turns) + ")"
    )


@pytest.mark.parametrize(
    ("shapes", "level", "warning"),
    [
        ([f"POLYGON({circle(80, 70, 45)},{circle(95, 75, 8)})"], LEVEL, None),
        ([f"POLYGON({circle(95, 75, 8)})", f"LINESTRING{circle(80, 70, 45)}", None], LEVEL, "empty: feature 3"),
        ([f"POLYGON Z({circle(80, 70, 45, 99.5)},{circle(95, 75, 8, 99.5)})"], 99.5, None),
        ([f"POLYGON Z({circle(80, 70, 45, 0)},{circle(95, 75, 8, 0)})"], LEVEL, None),
        ([f"POLYGON Z({circle(80, 70, 45, 328)},{circle(95, 75, 8, 328)})"], LEVEL, "above the shore"),
    ],
)
def test_given_water_bodies(shapes, level, warning):
    log, bodies = Log(), write_shapes("b.gpkg", *shapes, stored_in="EPSG:4326")
    dem = made(AutoDemJob, log, input=lake(0), water_bodies=bodies, max_gap=2)
    above = above_lake(*local_centres(dem))
    np.testing.assert_allclose(dem.values[above < -0.1], level, atol=0.05)
    assert abs(dem.values - LEVEL - above)[above > 0.5].max() < 0.2
    assert [warning in text for text in log.warnings] == ([True] if warning else [])


def test_a_given_body_that_passes_the_survey_by_gets_a_warning():
    log, bodies = Log(), write_shapes("b.gpkg", "POLYGON Z((-900 0 90,-900 900 95,200 900 99,-900 0 90))")
    made(AutoDemJob, log, input=lake(1), water_bodies=bodies, cell_size=2)
    assert "No polygon of WATER_BODIES" in log.warnings[0]


def test_a_given_river_follows_its_heights():
    x = np.arange(0, 401, 10)
    ring = [(at, middle_of_river(at) + side) for side, xs in ((-15, x), (15, x[::-1])) for at in xs]
    shape = ",".join(f"{x} {y:.3f} {99.8 - 0.005 * (x - 200):.3f}" for x, y in [*ring, ring[0]])
    dem = made(AutoDemJob, input=river(0, 17), water_bodies=write_shapes("b.gpkg", f"POLYGON Z(({shape}))"))
    x = np.arange(10.0, 390)
    assert abs(dem.at(EAST + x, NORTH + middle_of_river(x)) - (99.8 - 0.005 * (x - 200))).max() < 0.06


@pytest.mark.parametrize("name", ["w.shp", "w.geojson", "w.fgb"])
def test_outlines_in_other_formats(name):
    needs_drivers("FlatGeobuf" if name == "w.fgb" else "GeoJSON")
    made(AutoDemJob, input=lake(1), water_outlines=name, cell_size=2)
    assert [round(body["level"]) for body in outlines(name)] == [LEVEL]


def test_bad_requests_are_refused():
    path, bodies = lake(1), write_shapes("b.gpkg", "POINT(1 1)")
    assert ".gpkg" in refusal(AutoDemJob, input=path, water_outlines="w.tif")
    assert "no usable polygon (not a polygon: feature 1)" in refusal(AutoDemJob, input=path, water_bodies=bodies)
    assert "is an input" in refusal(AutoDemJob, input=path, water_bodies=bodies, water_outlines=bodies)


@pytest.mark.parametrize("name", ["points/Topography", "labelled/us_mountain_lake", "labelled/nl_water_bridge"])
def test_real_water_returns_are_met(data, name):
    errors = gaps.at_water(data / f"{name}.laz", deleted=False)
    assert np.isfinite(errors).mean() > 0.98 and rms(errors) < 0.15
    if "bridge" not in name:
        errors = gaps.at_water(data / f"{name}.laz", deleted=True)
        assert np.isfinite(errors).mean() > 0.98 and rms(errors) < 0.3


def test_a_real_river_runs_downhill(data):
    path = str(data / "labelled/fr_river_sparse.laz")
    results = demsmith.run(AutoDemJob(input=path, output="out.tif", report="r.html"))
    dem, north = read_raster(results["OUTPUT"]), np.arange(10.0, 990)
    along = dem.at(897_000 + np.interp(north, (0, 400, 750, 1000), (220, 340, 420, 490)), 6_576_000 + north)
    assert (np.diff(along) >= -1e-4).all() and along[-1] > along[0]
    side_arm, mouth = dem.at(np.array([897_780.0, 897_150]), np.array([6_576_800.0, 6_576_004]))
    assert (side_arm, mouth) == pytest.approx((along[-1], along[0]), abs=0.05)
    assert np.nanmin(dem.values) > ground_of(path)[:, 2].min() - 0.3
    assert "River" in Path("r.html").read_text("utf-8")
