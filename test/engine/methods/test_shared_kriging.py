from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from support import hills, rms, scatter

from demsmith.engine.geometry.grid import Grid, split
from demsmith.engine.methods.moving_surface import MovingSurface
from demsmith.engine.methods.shared_kriging import SharedKriging
from demsmith.engine.points.store import Batch, PointStore
from demsmith.engine.points.tiler import Neighbourhood
from demsmith.kernels.gridding.kriging_systems import Variogram
from demsmith.kernels.search.buckets import Box

GRID = Grid.covering(Box(0, 0, 39.9, 29.9), 0.25, 0.25)
X, Y = np.meshgrid(*GRID.centres(GRID.whole))


def around(x, y, z, spacing=1.0):
    return Neighbourhood(PointStore([Batch.of(np.column_stack([x, y, z]))]), spacing)


def one_by_one(neighbours=16, radius=12.0, stretch=0.0):
    variogram = Variogram(1e-9, 1.0, 1.0, 1.0, stretch)
    return MovingSurface("kriging", radius, neighbours, variogram=variogram, check_extrapolation=False)


def test_nodes_that_see_every_point_give_scipys_radial_surface():
    x, y = scatter(20)
    z = np.random.default_rng(1).normal(size=20)
    shared = SharedKriging(one_by_one(20, 500.0))(around(x, y, z), GRID, GRID.whole)
    expected = RBFInterpolator(np.column_stack([x, y]), z, kernel="linear", degree=1)(np.c_[X.ravel(), Y.ravel()])
    np.testing.assert_allclose(shared.ravel(), expected, atol=1e-3)


@pytest.mark.parametrize("cluster", [0, 4000])
def test_sharing_costs_no_accuracy(cluster):
    """A cluster is a hundred times as dense as the lattice expects."""
    x, y = np.concatenate([scatter(1200), np.add(scatter(cluster, 6, 6, seed=1), 12)], axis=1)
    points, method = around(x, y, hills(4 * x, 4 * y)), one_by_one(stretch=1.0)
    shared, single = SharedKriging(method)(points, GRID, GRID.whole)[0], method(points, GRID, GRID.whole)[0]
    assert (shared != single).mean() > 0.9
    for part in (np.s_[:, :], np.s_[52:68, 52:68]):
        errors = [rms((heights - hills(4 * X, 4 * Y))[part]) for heights in (shared, single)]
        assert errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("side", [7, 64])
def test_tiles_change_no_bit(side):
    x, y = scatter(1200)
    x, y = x[x + y < 45], y[x + y < 45]
    points, method = around(x, y, hills(4 * x, 4 * y)), SharedKriging(one_by_one(radius=5.0))
    whole = method(points, GRID, GRID.whole)[0]
    assert np.isnan(whole).any()
    for tile in split(GRID.whole, side):
        np.testing.assert_array_equal(method(points, GRID, tile)[0], whole[tile.within(GRID.whole)])


@pytest.mark.parametrize("nugget", [1e-6, 1e-3, 0.3])
@pytest.mark.parametrize("power", [0.4, 1.4, 1.95])
def test_single_precision_is_used_only_where_it_changes_next_to_nothing(nugget, power):
    """Among the points are near duplicates, a line, and a wide gap."""
    x, y = scatter(900, 25, 30)
    x, y = np.r_[x, x[:200] + 1e-3, np.full(120, 36.0)], np.r_[y, y[:200], np.linspace(0, 30, 120)]
    z = 3000 + hills(2 * x, 2 * y) + np.random.default_rng(0).normal(0, 0.03, len(x))
    exact = replace(one_by_one(28), variogram=Variogram(nugget, 1.0, 1.0, power, 2.0), features=("sigmaz",), slack=0.1)
    double, single = (method(around(x, y, z), GRID, GRID.whole) for method in (exact, replace(exact, quickly=True)))
    assert np.isfinite(double[0]).all() and np.abs(single[0] - double[0]).max() < 2e-3
    np.testing.assert_allclose(single[1], double[1], rtol=0.02)
