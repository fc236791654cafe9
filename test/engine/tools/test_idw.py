import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, Log, ground_of, hilly_las, idw, read_raster, rms, scatter, write_las


def brute_force_node(points, x, y, radius, power, neighbours=None):
    dx, dy = points[:, 0] - x, points[:, 1] - y
    distance2 = dx * dx + dy * dy
    near = np.flatnonzero(distance2 <= radius**2)
    near = near[np.lexsort((points[near, 2], points[near, 1], points[near, 0], distance2[near]))]
    if not len(near):
        return np.nan
    if distance2[near[0]] == 0:
        return points[near[0], 2]
    if neighbours:
        near = near[:neighbours]
    else:
        # An angle cannot tell a point on a diagonal from one a rounding error off it, so count the half-planes.
        dx, dy = dx[near], dy[near]
        turned = [(dx, dy), (dx + dy, dy - dx), (dy, -dx), (dy - dx, -dx - dy)]
        sides = sum(((up < 0) | ((up == 0) & (along < 0))) << bit for bit, (along, up) in enumerate(turned))
        near = near[np.unique(sides, return_index=True)[1]]
    weights = distance2[near] ** (-power / 2)
    return weights @ points[near, 2] / weights.sum()


def brute_force(points, dem, radius, power=2, neighbours=None):
    node = np.vectorize(lambda x, y: brute_force_node(points, x, y, radius, power, neighbours), otypes=[float])
    x, y = dem.centres()
    with np.errstate(invalid="ignore"):
        if neighbours:
            return node(x, y)
        half = dem.transform[1] / 2
        corners = node(*np.meshgrid(np.r_[x[0] - half, x[0, -1] + half], np.r_[y[:, 0] + half, y[-1, 0] - half]))
        four = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[:-1, 1:], corners[1:, 1:]])
        return np.nansum(four, axis=0) / np.isfinite(four).sum(axis=0)


@pytest.mark.parametrize(("neighbours", "radius", "power"), [(None, 1.5, 2), (None, 40, 1), (8, 1.5, 2), (20, 40, 3)])
def test_real_points_give_the_brute_force_answer(data, neighbours, radius, power):
    path = data / "points/bcts_1.laz"
    window = (885015, 629380, 885040, 629405)  # a corner of the survey, and beyond
    options = {"method": "classic", "neighbours": neighbours} if neighbours else {}
    dem = idw(path, cell_size=0.5, radius=radius, power=power, extent=window, tile_size=16, **options)
    points = ground_of(path)
    points = points[(points[:, 0] < 885085) & (points[:, 1] > 629335)]
    np.testing.assert_allclose(dem.values, brute_force(points, dem, radius, power, neighbours), rtol=1e-7)


@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 400),
    snap=st.sampled_from([0.001, 0.5, 2]),
    radius=st.sampled_from([0.4, 1, 3, 1000]),
    tile_size=st.integers(1, 20),
    neighbours=st.sampled_from([None, None, 1, 5, 40]),
    shape=st.sampled_from(["even", "clusters", "line"]),
)
def test_any_points_and_tiling_give_the_brute_force_answer(seed, count, snap, radius, tile_size, neighbours, shape):
    random = np.random.default_rng(seed)
    x, y = scatter(count, 14, 12, seed)
    if shape == "clusters":
        x, y = x / 30 + 12 * (x > 7), y / 30 + 5 * (y // 4)
    elif shape == "line":
        y = x * (seed % 2)
    path = write_las(
        "p.las",
        EAST + snap * np.round(x / snap),
        NORTH + snap * np.round(y / snap),
        random.normal(50, 5, count),
    )
    options = {"method": "classic", "neighbours": neighbours} if neighbours else {}
    dem = idw(path, cell_size=1, radius=radius, tile_size=tile_size, **options)
    np.testing.assert_allclose(dem.values, brute_force(ground_of(path), dem, radius, 2, neighbours), rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"method": "classic"}, {"adaptive": True}, {"radius": 80}])
def test_bits_do_not_depend_on_threads_or_tiles(sample, options):
    first = idw(sample[0], threads=1, **options).values
    for threads, tile_size in [(2, 17), (5, 64), (0, 1000)]:
        np.testing.assert_array_equal(idw(sample[0], threads=threads, tile_size=tile_size, **options).values, first)


@pytest.mark.parametrize("method", ["sectors", "classic"])
@pytest.mark.parametrize("align", ["edges", "centres"])
def test_a_tilted_plane_is_not_shifted(method, align):
    x, y = scatter(60_000)
    dem = idw(write_las("p.las", EAST + x, NORTH + y, 0.5 * x - 0.8 * y), cell_size=1, method=method, align=align)
    x, y = dem.centres()
    error = (dem.values - (0.5 * (x - EAST) - 0.8 * (y - NORTH)))[2:-2, 2:-2]
    assert abs(error.mean()) < 0.005
    assert abs(error).max() < 0.2


def test_a_point_on_a_corner_gives_its_own_height():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(3.0), np.arange(2.0)))
    dem = idw(write_las("p.las", EAST + x, NORTH + y, [1, 2, 4, 8, 16, 32]), cell_size=1)
    assert dem.values.tolist() == [[27 / 4, 54 / 4]]


def test_defaults_give_a_good_dem(sample):
    log = Log()
    dem, truth = idw(sample[0], log), read_raster(sample[1])
    assert dem.transform[1] == 0.5
    assert np.isnan(dem.values).mean() < 0.02
    assert rms(dem.values - truth.at(*dem.centres())) < 0.06
    assert "RADIUS" in log.text
    assert log.fractions == sorted(log.fractions)
    assert log.fractions[-1] == 1


def test_adaptive_reaches_further_on_flat_ground_and_less_far_on_rough():
    x, y = scatter(4000)
    outside_hole = np.hypot(x - 20, y - 15) > 3
    x, y = x[outside_hole], y[outside_hole]
    flat = write_las("flat.las", EAST + x, NORTH + y, 0.001 * x)
    assert np.isnan(idw(flat, cell_size=0.5, radius=2).values).any()
    assert not np.isnan(idw(flat, cell_size=0.5, radius=2, adaptive=True).values).any()

    rough = write_las("rough.las", EAST + x, NORTH + y, np.random.default_rng(1).normal(0, 50, len(x)))
    options = {"cell_size": 0.5, "method": "classic", "neighbours": 60}
    adapted, half, whole = (
        idw(rough, radius=radius, adaptive=adaptive, **options).values
        for radius, adaptive in [(2, True), (1, False), (2, False)]
    )
    assert np.nanmedian(abs(adapted - half)) < 1e-4 < np.nanmedian(abs(adapted - whole))
    np.testing.assert_array_equal(np.isnan(adapted), np.isnan(whole))


@pytest.mark.parametrize("power", [0, 32])
def test_extreme_powers_stay_within_the_data(power):
    path = hilly_las()
    values, heights = idw(path, power=power).values, ground_of(path)[:, 2]
    assert heights.min() <= values.min() < values.max() <= heights.max()
