"""Cutting a grid into tiles, and packing points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH

import demsmith
from demsmith.engine.geometry.grid import Grid
from demsmith.engine.points.catalogue.cache import BatchCache, PackedBatch
from demsmith.engine.points.store import Batch
from demsmith.engine.tiling.layout import by_files, squares, tile_name
from demsmith.kernels.search.buckets import Box


def times_covered(grid, parts):
    counts = np.zeros((grid.rows, grid.cols), int)
    for part in parts:
        counts[part.cells.slices] += 1
    return counts


@given(st.integers(0, 10**6), st.sampled_from([0.25, 1, 3]), st.sampled_from(["edges", "centres"]))
def test_each_cell_is_in_one_tile_and_each_file_has_its_own(seed, cell, align):
    random = np.random.default_rng(seed)
    there = random.random((4, 5)) < 0.7
    there[0, 0] = True
    files = []
    for row, col in np.argwhere(there):
        short = random.uniform(0.001, 2, 4) * (1, 1, -1, -1)
        files.append((f"f{row}{col}", Box(*(np.array([col, row, col + 1, row + 1]) * 100 + (EAST, NORTH) * 2 + short))))
    bounds = Box(*np.min([box for _, box in files], axis=0)[:2], *np.max([box for _, box in files], axis=0)[2:])
    grid = Grid.covering(bounds, cell, cell, align)
    parts = by_files(grid, files)
    assert (times_covered(grid, parts) == 1).all()
    own = {part.name: grid.bounds(part.cells) for part in parts if not part.is_extra}
    assert own.keys() == dict(files).keys()
    for name, box in files:
        np.testing.assert_allclose(own[name], box, rtol=0, atol=2 + 2 * cell)


@given(st.floats(3, 70), st.sampled_from([0.3, 1, 2.5]), st.sampled_from(["edges", "centres"]))
def test_squares_hold_the_cells_whose_centres_they_hold(width, cell, align):
    width, grid = round(width, 1), Grid.covering(Box(-43.2, 17.9, 61.7, 88.8), cell, cell, align)
    parts = squares(grid, width)
    assert (times_covered(grid, parts) == 1).all()
    for part in parts:
        for corner, centres in zip(map(float, part.name.split("_")), grid.centres(part.cells)):
            assert corner / width == pytest.approx(round(corner / width))
            assert corner - 1e-5 <= centres.min() <= centres.max() < corner + width


def test_files_of_two_sizes_have_tiles_but_those_that_overlap_do_not():
    grid = Grid.covering(Box(0, 0, 200, 100), 1, 1)
    files = [("a", Box(0, 0, 99.9, 99.9)), ("b", Box(100.2, 0, 200, 49.7)), ("c", Box(100.1, 50.1, 200, 100))]
    expected = {"a": (0, 0, 100, 100), "b": (100, 0, 200, 50), "c": (100, 50, 200, 100)}
    assert {part.name: grid.bounds(part.cells) for part in by_files(grid, files)} == expected
    assert by_files(grid, [("a", Box(0, 0, 110, 100)), ("b", Box(90, 0, 200, 100))]) is None
    assert by_files(grid, [("a", files[0][1]), ("A", files[1][1])]) is None


def test_names():
    paths = "d/a.b.copc.laz", "d/32_500.5.xyz.gz", "https://example.com/my%20tile.laz?key=1", "d/2024.05"
    assert list(map(tile_name, paths)) == ["a.b", "32_500.5", "my tile", "2024.05"]


def test_an_absurd_width_is_refused():
    with pytest.raises(demsmith.DemsmithError, match="more than 250,000 tiles"):
        squares(Grid.covering(Box(0, 0, 9000, 9000), 1, 1), 2)


@given(st.integers(0, 10**6), st.integers(1, 1500), st.booleans())
def test_packed_points_come_back_to_the_bit(seed, count, on_steps):
    random, resolution = np.random.default_rng(seed), (0.01, 0.01, 0.001, EAST, NORTH, -5.0)
    xyz = (random.integers(-9000, 9000, (count, 3)) + (not on_steps) * 0.3) * resolution[:3] + resolution[3:]
    odd = random.choice([np.nan, np.inf, -1e300, 5e-324, 3.25], count)
    batch = Batch.of(np.column_stack([xyz, random.integers(0, 4, count), random.normal(0, 1e6, count), odd]))
    packed, box = PackedBatch.of(batch, 6, resolution), Box(EAST - 30, NORTH - 50, EAST + 41, NORTH + 7)
    assert packed.unpacked().points.tobytes() == batch.blocks.points.tobytes()
    assert packed.written_to("packed").opened().inside(box).tobytes() == batch.inside(box).tobytes()
    if on_steps and count > 1000:
        assert PackedBatch.of(batch, 4, resolution).size < 7 * count


def test_the_cache_keeps_to_its_size_and_holds_what_is_pinned():
    packed, made = PackedBatch.of(Batch.of(np.random.default_rng(0).random((999, 3))), 3, ()), []
    cache = BatchCache(5 * packed.size, 2 * packed.size)
    for key in [*range(8), *range(8)]:
        cache.batch(key, lambda key=key: made.append(key) or packed, True)
    assert made == [*range(8), 3, 4, 5, 6, 7]
