"""The kernels of the ground filter, against numpy and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special, stats
from scipy.sparse import coo_matrix, csgraph
from support import scatter

from demsmith.engine.geometry.grid import Tile
from demsmith.engine.methods.ground.cells import Block, CellPlanes
from demsmith.engine.methods.ground.features import ground_planes, scanned
from demsmith.engine.methods.ground.model import Network
from demsmith.engine.rasters.morphology import dilated, eroded
from demsmith.kernels.ground import directional_scans, lowest_points, segments
from demsmith.kernels.ground.wide_planes import ABOVE, BORDER, EAST, NORTH, mean_around

INNER = np.s_[..., BORDER:-BORDER, BORDER:-BORDER]


def cells_of(x, y, z, side=20):
    area = Tile(0, 0, side, side)
    cells = CellPlanes(area, 1.0, 1.0, 1.0)
    cells.add(Block.of(np.column_stack([x, y, z, np.zeros(len(x))]), 1.0, area))
    return cells


def lattice(z):
    y, x = np.indices(z.shape).reshape(2, -1) + 0.5
    return cells_of(x, y, z.ravel(), len(z))


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 40), st.integers(0, 9))
def test_morphology_and_means_are_scipys(rows, cols, radius, done):
    values, size = np.random.default_rng(rows).random((rows, cols), np.float32), 2 * radius + 1
    done = min(done, radius)
    least, most = (each(values, size, mode="nearest") for each in (ndimage.minimum_filter, ndimage.maximum_filter))
    np.testing.assert_array_equal(eroded(eroded(values, done), radius, done), least)
    np.testing.assert_array_equal(dilated(values, radius), most)
    means = np.empty_like(values)
    mean_around(values, radius, np.zeros(cols + size), means)
    np.testing.assert_allclose(means, ndimage.uniform_filter(values, size, mode="constant"), atol=1e-5)


def test_each_cell_has_its_lowest_and_highest_point_and_its_count():
    x, y = scatter(900, 19.99, 19.99)
    z = np.random.default_rng(1).uniform(0, 9, len(x))
    cells, edges = cells_of(x, y, z), [np.arange(21)] * 2
    planes = {
        "min": cells.lowest[lowest_points.Z],
        "max": cells.contents[lowest_points.TOP],
        "count": cells.contents[lowest_points.COUNT],
    }
    for name, plane in planes.items():
        expected = stats.binned_statistic_2d(y, x, z, name, edges).statistic
        np.testing.assert_allclose(plane[INNER], np.nan_to_num(expected), rtol=1e-6)


def test_planes_fit_the_ground_and_pass_under_the_rest():
    y, x = np.indices((40, 40)) + 0.5
    above = 5.0 * (np.random.default_rng(2).random(x.shape) < 0.2)
    cells = lattice(300 + 0.4 * x - 0.7 * y + above)
    planes = ground_planes(cells, np.pad(above == 0, BORDER).astype(np.float32))[INNER]
    for plane, expected in ((ABOVE, above), (EAST, 0.4), (NORTH, -0.7)):
        np.testing.assert_allclose(planes[plane], expected, atol=0.01)


def test_patches_are_connected_components():
    z = np.random.default_rng(3).integers(3, size=(20, 20)) * 2.0
    cells = lattice(z)
    patches = np.arange(cells.filled.size)
    tallies = np.zeros((len(patches), segments.TALLIES), np.float32)
    segments.find_patches(cells.lowest.reshape(-1, len(patches)), cells.shape[1], 0.1, 0.25, patches, tallies)
    numbers = np.arange(400).reshape(20, 20)
    pairs = np.hstack([[numbers[:, 1:].ravel(), numbers[:, :-1].ravel()], [numbers[1:].ravel(), numbers[:-1].ravel()]])
    pairs = pairs[:, z.ravel()[pairs[0]] == z.ravel()[pairs[1]]]
    expected = csgraph.connected_components(coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (400, 400)))[1]
    found = patches.reshape(cells.shape)[INNER].ravel()
    np.testing.assert_array_equal(found[:, None] == found, expected[:, None] == expected)
    np.testing.assert_array_equal(tallies[found, segments.CELLS], np.bincount(expected)[expected])


def test_a_roof_is_climbed_from_every_side():
    cells = lattice(np.pad(np.full((4, 4), 6.0), 8))
    for climbed in scanned(cells, cells.filled.astype(np.float32))[:, directional_scans.CLIMBED][INNER]:
        assert climbed[8:12, 8:12].min() > 5 and climbed[[0, 0, -1, -1], [0, -1, 0, -1]].max() < 0.5


@pytest.mark.parametrize("side", [3, 12, 21])
def test_a_scan_gives_the_slope_from_the_last_ground_in_its_direction(side):
    random = np.random.default_rng(side)
    z = random.normal(size=(side, side))
    cells, is_ground = lattice(z), random.random(z.shape) < 0.4
    found = scanned(cells, np.pad(is_ground, BORDER).astype(np.float32))[:, directional_scans.SLOPE][INNER]
    for slopes, way in zip(found, np.array(directional_scans.DIRECTIONS)):
        for cell in np.ndindex(z.shape):
            behind = (tuple(cell - steps * way) for steps in range(1, side))
            last = next((each for each in behind if 0 <= min(each) <= max(each) < side and is_ground[each]), None)
            expected = (z[cell] - z[last]) / np.hypot(*np.subtract(cell, last)) if last else 0
            assert slopes[cell] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("count", [0, 1, 700])
def test_the_network_is_three_products_of_matrices(count):
    random = np.random.default_rng(4)
    layers = [random.normal(0, 0.5, shape).astype(np.float32) for shape in ((16, 13), (8, 17), (4, 9))]
    features, samples = random.normal(0, 5, (12, 999)).astype(np.float32), random.integers(999, size=count)
    values = np.sign(features[:, samples]) * ((abs(features[:, samples]) + 0.05) ** 0.25 - 0.05**0.25)
    for layer in layers:
        scores = layer[:, :-1] @ values + layer[:, -1:]
        values = np.maximum(scores, 0)
    np.testing.assert_allclose(Network(*layers).chances(features, samples), special.softmax(scores[:3], 0), atol=1e-5)
