"""What `dsm` fills, and what it takes out of the air."""

import laspy
import numpy as np
import pytest
from raw_scenes import Forest, Scene, rolling, village
from support import EAST, NORTH, Log, local_centres, made, read_raster, scatter

from demsmith import DsmJob


def test_no_cell_with_a_point_is_void():
    """Between the blades, the ground is a pit that is wider than the TIN's longest edge."""
    x, y = scatter(40_000, 6, 6)
    surface = made(DsmJob, input=Scene.of(x, y, 100 + 0 * x, 3.0 * (x % 1.2 < 0.1)).written(), cell_size=0.04)
    cloud = laspy.read("raw.las")
    west, _, _, north, _, _ = surface.transform
    rows, cols = (
        (way / 0.04 + 1e-6).astype(int).clip(0, 149) for way in (north - cloud.xyz[:, 1], cloud.xyz[:, 0] - west)
    )
    assert np.isfinite(surface.values[rows, cols]).all()
    inner = surface.values[10:-10, 10:110]
    assert np.abs(inner - 103).max() < 0.6


def site():
    """A hall with a dark patch in its roof, a shadow on a slope, a pool, and a pond among trees."""
    x, y = scatter(100_000, 100, 70)
    ground = 100 + 0.1 * np.maximum(x - 70, 0)
    hall = (abs(x - 20) < 14) & (abs(y - 20) < 14)
    pool, pond = np.hypot(x - 55, y - 15), np.hypot(x - 30, y - 53)
    ground = np.where(hall, ground, ground - 0.8 * np.clip((6.5 - pool) / 2, 0, 1))
    trees = (pond < 12) * (5 + 5 * np.sin(3 * np.arctan2(y - 53, x - 30))).round(-1)
    seen = (np.hypot(x - 20, y - 20) > 8) & (np.hypot(x - 85, y - 35) > 3) & (pool > 3.5) & (pond > 8)
    return Scene.of(x, y, ground, 9 * hall + trees).only(seen)


def value_at(raster, x, y):
    return raster.at(np.array([EAST + x]), np.array([NORTH + y]))[0]


def test_holes_are_filled_unless_they_are_water():
    scene, log = site(), Log()
    path = scene.written(classification=1 + scene.on_ground)
    surface = made(DsmJob, log, input=path, cell_size=0.5, canopy="c.tif")
    assert value_at(surface, 20, 20) == pytest.approx(109, abs=0.1)
    assert value_at(read_raster("c.tif"), 20, 20) == pytest.approx(9, abs=0.1)
    assert value_at(surface, 85, 35) == pytest.approx(101.5, abs=0.1)
    assert np.isnan([value_at(surface, 55, 15), value_at(surface, 30, 53)]).all()
    assert "2 filled, and 2 left void as water" in log.text
    tiled = made(DsmJob, input=path, cell_size=0.5, tile_size=24, threads=2, memory_mb=1)
    np.testing.assert_array_equal(tiled.values, surface.values)
    assert np.isnan(value_at(made(DsmJob, input=path, cell_size=0.5, radius=3), 20, 20))


def floating(x, y, above):
    return Scene.of(x, y, rolling(x, y), above)


def puff(count, height, depth):
    return floating(*np.random.default_rng(1).normal([42, 42, height], [9, 6, depth], (count, 3)).T)


def layer(count, height, depth):
    return floating(*scatter(count, 84, 84, seed=2), height + np.random.default_rng(7).uniform(0, depth, count))


FOGS = {
    "puff": puff(2500, 75, 3), "dense": puff(12_000, 65, 4), "low": puff(1500, 48, 2.5), "wisp": puff(200, 70, 3),
    "layer": layer(8000, 60, 6), "sheet": layer(5000, 90, 1.5),
}  # fmt: skip


@pytest.mark.parametrize(("name", "unit"), [*((name, 1.0) for name in FOGS), ("puff", 0.3048)])
def test_fog_is_left_out(name, unit):
    forest, log = Forest.grown(5).scene, Log()
    fields = {"cell_size": 1 / unit, "extent": tuple(each / unit for each in (EAST, NORTH, EAST + 84, NORTH + 84))}
    options = {"unit": unit, "crs": "EPSG:25832" if unit == 1 else "EPSG:2222"}
    clean = made(DsmJob, input=forest.written(**options), **fields)
    foggy = made(DsmJob, log, input=forest.plus(FOGS[name]).written(**options), tile_size=32, **fields)
    assert np.nanmax(foggy.values) == np.nanmax(clean.values) and np.mean(foggy.values == clean.values) > 0.9
    assert "like fog" in log.warnings[0]


def test_a_forest_above_low_noise_is_no_fog():
    forest, log = Forest.grown().scene, Log()
    surface = made(DsmJob, log, input=forest.plus(layer(2500, -80, 6)).written(), cell_size=1)
    assert np.nanmin(surface.values) > 95 and not log.warnings


def wires():
    along = np.tile(0.7 * np.arange(120), 6)
    return floating(along, np.repeat([38, 46] * 3, 120) + 0.0, np.repeat([55, 61, 67], 240) + ((along - 42) / 20) ** 2)


def deck():
    x, y = scatter(4000, 84, 10, seed=3)
    return floating(x, y + 35, 170 - rolling(x, y + 35))


def giant_tree():
    """With no return from its trunk."""
    x, y = np.array(scatter(2400, 20, 20, seed=4)) - 10
    x, y = x[np.hypot(x, y) < 10], y[np.hypot(x, y) < 10]
    depth = np.random.default_rng(4).exponential(1.5, len(x))
    return floating(x + 42, y + 42, 45 + 1.5 * np.sqrt(100 - x**2 - y**2) - depth)


@pytest.mark.parametrize("thing", [wires, deck, giant_tree])
def test_what_is_real_stays_in_the_air(thing):
    ground, log = village(4, 84), Log()
    surface = made(DsmJob, log, input=ground.plus(thing()).written(), cell_size=1)
    assert np.nanmax(surface.values - rolling(*local_centres(surface))) == pytest.approx(thing().heights.max(), abs=0.5)
    assert not log.warnings
