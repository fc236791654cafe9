"""The kernels that judge whole objects, against scipy and numpy."""

import numpy as np
import pytest
from scipy import ndimage

from demsmith.engine.geometry.grid import Tile
from demsmith.engine.geometry.tracing import traced
from demsmith.engine.methods.ground.cell_map import mapped
from demsmith.engine.methods.ground.cells import Block, CellPlanes
from demsmith.engine.methods.ground.scale import CellScale
from demsmith.engine.methods.review.close_calls import courtyards
from demsmith.engine.methods.review.objects import judge_objects
from demsmith.engine.methods.review.patches import GroundPatches, joined, roughness_of
from demsmith.engine.rasters.filling import filled_roughly
from demsmith.engine.runtime.feedback import Feedback, Stage
from demsmith.kernels.ground.cell_map import GROUND, OBJECT
from demsmith.kernels.ground.lowest_points import THICKNESS, TILT
from demsmith.kernels.ground.objects import MappedCells


def ground_cells(heights):
    zeros = np.zeros(heights.shape, np.uint8)
    return MappedCells(zeros + GROUND, heights.astype(np.float32), zeros, zeros, zeros > 0, zeros + 100, 1.0)


def test_patches_are_the_connected_cells_of_one_level():
    levels = ndimage.zoom(np.random.default_rng(0).integers(2, size=(9, 11)), 4, order=0)
    numbers = joined(ground_cells(5.0 * levels), np.ones(levels.shape, bool))
    (high, highs), (low, lows) = (ndimage.label(levels == level, np.ones((3, 3))) for level in (1, 0))
    pairs = set(zip(numbers.ravel().tolist(), (high - low).ravel().tolist()))
    assert len(pairs) == numbers.max() == highs + lows


@pytest.mark.parametrize(
    ("part", "one_sided", "is_open"),
    [(np.s_[20:40, 20:40], 0, False), (np.s_[:25, :25], 0.6, True), (np.s_[:20], 0.8, True)],
)
def test_an_outline_tells_a_block_from_a_corner_and_a_cliff(part, one_sided, is_open):
    heights = np.zeros((60, 60))
    heights[part] = 6
    cells = ground_cells(heights)
    patches = GroundPatches(cells, joined(cells, cells.kinds == GROUND), roughness_of(cells, cells.kinds))
    raised = patches.numbers[heights > 0][0]
    assert (patches.walls[raised], patches.fall[raised], patches.area[raised]) == (1, 6, np.count_nonzero(heights))
    assert patches.one_sided[raised] == pytest.approx(one_sided, abs=0.04)
    assert (patches.open[raised] > 0.4) == is_open


def test_roughness_is_the_scatter_about_a_plane():
    heights = np.random.default_rng(1).normal(0, 1, (3, 3))
    terms = np.column_stack([np.ones(9), *np.indices((3, 3)).reshape(2, -1)])
    cells = ground_cells(heights)
    expected = np.sqrt(np.linalg.lstsq(terms, heights.ravel(), rcond=None)[1][0] / 6)
    assert roughness_of(cells, cells.kinds)[1, 1] == pytest.approx(expected, rel=1e-4)


def test_a_cell_has_the_tilt_and_the_thickness_of_its_points():
    random = np.random.default_rng(2)
    x, y = random.random((2, 400))
    points = np.column_stack([x, y, 0.3 * x - 0.4 * y + random.normal(0, 0.05, 400), 0 * x])
    (_, *slopes), (squares,) = np.linalg.lstsq(np.column_stack([1 + 0 * x, x, y]), points[:, 2], rcond=None)[:2]
    cells = CellPlanes(Tile(0, 0, 1, 1), 1.0, 1.0, 1.0)
    cells.add(Block.of(points, 1.0, Tile(0, 0, 1, 1)))
    measured = cells.contents[[TILT, THICKNESS]].max(axis=(1, 2))
    assert measured == pytest.approx([np.hypot(*slopes), np.sqrt(squares / 397)], rel=0.01)


def test_a_cell_stands_for_its_lowest_ground_or_else_its_lowest_point_that_is_not_noise():
    random, area = np.random.default_rng(3), Tile(0, 0, 6, 5)
    block = Block.of(np.column_stack([random.uniform(0, (6, 5, 4), (90, 3)), np.zeros(90)]), 1.0, area)
    classes = random.choice([1, 2, 7], 90).astype(np.uint8)
    kinds, heights, *_ = mapped(block, classes, CellScale(1.0, 1.0, 1.0), area)
    for row, col in np.ndindex(5, 6):
        own = (block.points[:, :2].astype(int) == (col, row)).all(axis=1)
        kind = max(classes[own & (classes < 7)], default=0)
        assert kinds[row, col] == kind
        assert heights[row, col] == pytest.approx(min(block.points[own & (classes == kind), 2], default=0))


def test_rough_filling_keeps_what_is_known_and_stays_within_it():
    random = np.random.default_rng(4)
    heights, known = random.uniform(3, 5, (37, 50)), random.random((37, 50)) < 0.05
    filled = filled_roughly(heights, known)
    np.testing.assert_allclose(filled[known], heights[known], rtol=1e-6)
    assert filled.min() >= 3 and filled.max() <= 5


def test_a_traced_ring_covers_its_cells():
    distance = np.hypot(*np.indices((41, 41)) - 20)
    inside = (distance < 20) & (distance > 8)
    polygon = traced(inside, Tile(100, 200, 41, 41), 2.0)
    covered = polygon.covers(201 + 2 * np.arange(41.0), 401 + 2 * np.arange(41.0))
    assert len(polygon.rings) == 2 and np.mean(covered != inside) < 0.04


def town_with_a_courtyard(level):
    """A street at 0, around a block 20 m high whose courtyard at this level was not taken for ground."""
    cells = ground_cells(np.zeros((120, 120)))
    cells.kinds[30:90, 30:90], cells.heights[30:90, 30:90], cells.heights[45:75, 45:75] = OBJECT, 20, level
    return cells


@pytest.mark.parametrize(("depth", "is_removed", "is_doubted"), [(20, True, True), (5, False, True)])
def test_reflections_deep_under_a_courtyard_are_noise(depth, is_removed, is_doubted):
    cells, clump = town_with_a_courtyard(0), np.s_[50:62:2, 47:53:2]
    cells.kinds[clump], cells.heights[clump] = GROUND, -depth * np.random.default_rng(0).uniform(1, 1.5, (6, 3))
    found = judge_objects(cells, roughness_of(cells, cells.kinds), Stage(Feedback()))
    assert (found.noise[clump] > 0).all() == is_removed and (found.suspect_pit[clump] > 0).all() == is_doubted
    assert not found.noise[:30].any() and (cells.kinds[:30] == GROUND).all()


@pytest.mark.parametrize(("level", "is_ground"), [(-3, True), (0, True), (3, False)])
def test_a_courtyard_no_higher_than_the_street_is_ground(level, is_ground):
    cells = town_with_a_courtyard(level)
    found = courtyards(cells, roughness_of(cells, cells.kinds))
    assert found[48:72, 48:72].all() == is_ground and not found[cells.heights > 1].any()
