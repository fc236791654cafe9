"""The quick ways to a result give the bits of the plain ones, which other tests check against independent answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH

from demsmith.engine.geometry.grid import Grid
from demsmith.engine.methods import idw, tin
from demsmith.engine.points.store import Batch, PointStore
from demsmith.engine.points.tiler import Neighbourhood, index_of
from demsmith.kernels.compiler.jit import kernel
from demsmith.kernels.compiler.powers import power_of
from demsmith.kernels.compiler.vectors import lanes_of, load, repeated, store
from demsmith.kernels.gridding.idw import Weighting
from demsmith.kernels.tin.triangulation import empty_mesh, mesh_heights, triangulate

SHAPES = st.sampled_from(["even", "lattice", "coarse", "clusters", "corridor", "line"])


def survey(shape, seed, count):
    """Coarse coordinates give twins, ties and points on the sectors' edges."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 20, (count, 2))
    if shape in ("lattice", "coarse"):
        places = places.round() if shape == "lattice" else (places * 4).round() / 4
    elif shape == "clusters":
        places = places[random.integers(0, 3, count)] + random.normal(0, 1, (count, 2))
    elif shape != "even":
        places[:, 1] = places[:, 0] + (shape == "corridor") * random.uniform(0, 1, count)
    points = np.column_stack([places + np.array([EAST, NORTH]), random.uniform(0, 9, count)])
    return Neighbourhood(PointStore([Batch.of(points)]), 0.6)


def gridded(method, points, side):
    grid = Grid.covering(points.bounds.grown(3), 0.25, 0.25)
    heights = np.empty((grid.rows, grid.cols))
    for tile in grid.tiles(side):
        heights[tile.slices] = method(points, grid, tile)
    return heights


def same_with(module, name, quick, plain, method, points, side):
    results = []
    for value in (quick, plain):
        with pytest.MonkeyPatch.context() as patched:
            patched.setattr(module, name, value)
            results.append(gridded(method, points, side))
    np.testing.assert_array_equal(*results)


@given(SHAPES, st.integers(0, 10**6), st.integers(3, 900), st.sampled_from([1.5, 6, 100]), st.integers(20, 200))
def test_a_mesh_gives_the_searched_tin(shape, seed, count, longest, side):
    same_with(tin, "_MESH_PAYS_FROM", 0, np.inf, tin.Delaunay(longest), survey(shape, seed, count), side)


def test_a_mesh_settles_nearly_every_place():
    index, (x, y) = (
        index_of(survey("even", 0, 2000).store.batches[0].blocks.points),
        np.random.default_rng(1).uniform(1, 19, (2, 5000)),
    )
    mesh, pending = empty_mesh(2000), np.ones(5000, bool)
    assert triangulate(index, 5.0, mesh)
    mesh_heights(index.buckets, mesh, EAST + x, NORTH + y, pending, *np.empty((2, 5000)))
    assert pending.mean() < 0.01


@given(
    SHAPES,
    st.integers(0, 10**6),
    st.integers(3, 900),
    st.sampled_from([0.5, 2.0, 30.0]),
    st.booleans(),
    st.integers(20, 200),
)
def test_blocks_of_nodes_find_each_nodes_sectors(shape, seed, count, radius, adaptive, side):
    method = idw.SectorIdw(Weighting(radius / (1 + adaptive), 2.0, adaptive, 1.0))
    same_with(idw, "_BLOCKS_PAY_BELOW", np.inf, 0, method, survey(shape, seed, count), side)


@given(SHAPES, st.integers(0, 10**6), st.integers(3, 500), st.sampled_from([16.0, 1e4]), st.sampled_from([0, 1, 8]))
def test_the_tree_finds_what_the_buckets_do(shape, seed, count, radius, neighbours):
    rule = Weighting(radius, 2.0, False, 1.0)
    method = idw.ClassicIdw(rule, neighbours) if neighbours else idw.SectorIdw(rule)
    same_with(idw, "_FAR_SPACINGS", 0, np.inf, method, survey(shape, seed, count), 24)


@kernel
def powers(bases, exponent, results):
    for place in range(0, len(bases), lanes_of(bases)):
        store(results, place, power_of(load(bases, place), repeated(exponent, bases)))


@pytest.mark.parametrize("exponent", [0.1, 0.5, 0.7, 0.975])
def test_powers(exponent):
    bases, exact, rough = np.r_[0, np.geomspace(1e-4, 1e4, 9999)], np.empty(10_000), np.empty(10_000, np.float32)
    powers(bases, exponent, exact)
    powers(bases.astype(np.float32), exponent, rough)
    np.testing.assert_allclose(exact, bases**exponent, rtol=3e-12, atol=1e-14)
    np.testing.assert_allclose(rough[1:], bases[1:] ** exponent, rtol=2e-6)
