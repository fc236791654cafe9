"""The moving surfaces, Delaunay and snapping."""

import os

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree
from support import (
    EAST,
    NORTH,
    Log,
    ground_of,
    hills,
    hilly_las,
    made,
    qgis_process,
    read_raster,
    refusal,
    scatter,
    write_las,
)

from demsmith import GridJob
from demsmith.engine.jobs.grid import FEATURES, GRID_METHODS


def grid(files, log=None, **fields):
    return made(GridJob, log, input=files, **fields)


def exact(surface, count=4000):
    """Heights in an extra dimension of doubles, which LAS does not round."""
    x, y = scatter(count)
    return write_las("exact.las", EAST + x, NORTH + y, 0 * x, height=surface(x, y))


def bands(path, features, **fields):
    dem = grid(path, features=features, multiband=True, **{"cell_size": 1, **fields})
    x, y = dem.centres()
    return x - EAST, y - NORTH, dict(zip(["z", *features], dem.values))


@pytest.mark.parametrize("method", ["planes", "robust-planes", "paraboloid"])
@pytest.mark.parametrize("selection", ["nearest", "quadrant"])
def test_a_plane_is_reproduced(method, selection):
    names = ("slope", "slpdeg", "slprad", "exposition", "normalx", "normaly", "sigma0", "pcount")
    path = exact(lambda x, y: 300 + 0.3 * x - 0.4 * y)
    x, y, got = bands(path, names, method=method, selection=selection, attribute="height", neighbours=12)
    expected = {
        "z": 300 + 0.3 * x - 0.4 * y, "slope": 50, "slpdeg": np.degrees(np.arctan(0.5)), "slprad": np.arctan(0.5),
        "exposition": 2 * np.pi - np.arctan2(0.3, 0.4), "normalx": -0.3 / 1.25**0.5, "normaly": 0.4 / 1.25**0.5,
        "sigma0": 0, "pcount": 12,
    }  # fmt: skip
    for name, values in expected.items():
        inner = np.s_[3:-3, 3:-3]
        np.testing.assert_allclose(got[name][inner], (values + 0 * x)[inner], rtol=2e-7, atol=1e-7, err_msg=name)


def test_a_quadric_is_reproduced_with_its_curvatures():
    def quadric(x, y):
        return 50 + 0.1 * x + 0.01 * x * x - 0.015 * x * y - 0.02 * y * y

    names = ("kmin", "kmax", "kmean", "kgauss", "slope")
    x, y, got = bands(
        exact(quadric), names, method="paraboloid", neighbours=14, attribute="height", extrapolation_check=False
    )
    gradient = np.stack([0.1 + 0.02 * x - 0.015 * y, -0.015 * x - 0.04 * y], axis=-1)
    first_form = np.eye(2) + gradient[..., None] * gradient[..., None, :]
    second_form = np.array([[0.02, -0.015], [-0.015, -0.04]]) / np.sqrt(np.linalg.det(first_form))[..., None, None]
    low, high = np.moveaxis(np.sort(np.linalg.eigvals(np.linalg.solve(first_form, second_form))), -1, 0)
    expected = {"z": quadric(x, y), "kmin": low, "kmax": high, "kmean": (low + high) / 2, "kgauss": low * high}
    for name, values in {**expected, "slope": 100 * np.linalg.norm(gradient, axis=-1)}.items():
        np.testing.assert_allclose(got[name], values, rtol=1e-6, atol=1e-8, err_msg=name)


def test_slope_is_true_where_heights_are_in_feet():
    x, y = scatter(3000)
    path = write_las("p.las", EAST + x, NORTH + y, x / 0.3048, crs="EPSG:26910+8228")
    assert np.nanmedian(bands(path, ("slpdeg",))[2]["slpdeg"]) == pytest.approx(45, abs=0.01)


def by_quadrant(dx, dy, order, wanted):
    quadrants = np.floor(np.arctan2(dy, dx)[order] / (np.pi / 2)) % 4
    lists = [list(order[quadrants == quadrant]) for quadrant in range(4)]
    whole = min(wanted // 4, *map(len, lists))
    extras = sorted((points[whole] for points in lists if len(points) > whole), key=list(order).index)
    return np.array([point for points in lists for point in points[:whole]] + extras[: wanted - 4 * whole], int)


@pytest.mark.parametrize(
    ("method", "terms", "selection", "wanted", "weight", "rule"),
    [
        ("average", 1, "nearest", 8, None, lambda d, a: 1 + 0 * d),
        ("average", 1, "quadrant", 7, "IDW1", lambda d, a: 1 / (1 + 19 * d / 2.5)),
        ("average", 1, "quadrant", 2, "idw:3.5", lambda d, a: 1 / (1 + 19 * (d / 2.5) ** 3.5)),
        ("planes", 3, "nearest", 10, "IDW2", lambda d, a: 1 / (1 + 19 * (d / 2.5) ** 2)),
        ("planes", 3, "quadrant", 12, "Amplitude / (.1 + Dist2D(n[0],n[1]))", lambda d, a: a / (0.1 + d)),
        ("paraboloid", 6, "nearest", 15, "n[1].intensity/sqrdist2d(n[1], n[0])", lambda d, a: a / d**2),
    ],
)
def test_fits_equal_weighted_least_squares(method, terms, selection, wanted, weight, rule):
    random, (x, y) = np.random.default_rng(3), scatter(500, 20, 15)
    path = write_las(
        "p.las", EAST + x, NORTH + y, random.normal(hills(x, y), 0.1), intensity=random.integers(1, 99, 500)
    )
    cloud, names = laspy.read(path), ("sigma0", "sigmaz", "pcount", "excentricity")
    options = {"selection": selection, "neighbours": wanted, "weight": weight, "extrapolation_check": False}
    xs, ys, got = bands(path, names, method=method, radius=2.5, tile_size=4, **options)
    for cell in np.ndindex(xs.shape):
        dx, dy = np.array(cloud.x) - EAST - xs[cell], np.array(cloud.y) - NORTH - ys[cell]
        distance = np.hypot(dx, dy)
        order = np.argsort(distance)[: np.count_nonzero(distance <= 2.5)]
        near = order[:wanted] if selection == "nearest" else by_quadrant(dx, dy, order, wanted)
        if len(near) < terms:
            assert np.isnan(got["z"][cell])
            continue
        design = np.column_stack([1 + 0 * dx, dx, dy, dx * dx, dx * dy, dy * dy])[near, :terms]
        root, z = np.sqrt(rule(distance[near], cloud.intensity[near])), np.array(cloud.z)[near]
        inverse = np.linalg.pinv(design * root[:, None])
        solution = inverse @ (z * root)
        spare = len(near) - terms
        sigma0 = np.linalg.norm(root * (design @ solution - z)) / spare**0.5 if spare else np.nan
        expected = (
            solution[0],
            sigma0,
            sigma0 * np.linalg.norm(inverse[0]),
            len(near),
            np.hypot(dx[near].mean(), dy[near].mean()),
        )
        np.testing.assert_allclose([values[cell] for values in got.values()], expected, rtol=1e-5)


@pytest.mark.parametrize(("method", "selection"), [("planes", "nearest"), ("planes", "quadrant"), ("snap", "nearest")])
def test_density_is_unbiased(method, selection):
    density = bands(hilly_las(count=24_000), ("density",), method=method, selection=selection)[2]["density"]
    assert np.nanmean(density) == pytest.approx(20, rel=0.04)


def test_nearest_equals_a_k_d_tree():
    points, dem = ground_of(hilly_las()), grid("hills.las", method="nearest", cell_size=0.7, cell_size_y=0.3)
    assert (dem.transform[1], dem.transform[5]) == (0.7, -0.3)
    np.testing.assert_allclose(
        dem.values, points[cKDTree(points[:, :2]).query(np.dstack(dem.centres()))[1], 2], rtol=1e-7
    )


@pytest.mark.parametrize("weight", [None, "400", "IDW2"])
@pytest.mark.parametrize("signs", [[1], [-1, 1]])
def test_robust_planes_see_through_a_fifth_of_gross_outliers(weight, signs):
    random, (x, y) = np.random.default_rng(2), scatter(12_000)
    blunders = (random.random(len(x)) < 0.2) * random.uniform(2, 25, len(x)) * random.choice(signs, len(x))
    path = write_las("p.las", EAST + x, NORTH + y, 0.2 * x + 0.1 * y + random.normal(0, 0.02, len(x)) + blunders)
    x, y, got = bands(path, ("pcount",), method="robust-planes", neighbours=25, weight=weight)
    assert np.mean(abs(got["z"] - 0.2 * x - 0.1 * y) < 0.03) > 0.995
    assert np.nanmean(got["pcount"]) == pytest.approx(20, abs=0.5)


def test_the_extrapolation_check_voids_wild_cells():
    x, y = scatter(300, 3, 3)
    path, extent = write_las("p.las", EAST + x, NORTH + y, x), (EAST, NORTH, EAST + 12, NORTH + 3)
    checked, free = (
        grid(path, extent=extent, cell_size=1, radius=20, extrapolation_check=on).values for on in (True, False)
    )
    np.testing.assert_allclose(free[1], np.arange(12) + 0.5, atol=1e-4)
    np.testing.assert_array_equal(checked[:, :3], free[:, :3])
    assert np.isnan(checked[:, 5:]).all()


def test_weights_that_fail_void_their_cells_with_one_warning():
    x, y = scatter(2000)
    x[:3], y[:3] = [5.5, 9.5, 20.5], [7.5, 7.5, 20.5]
    log = Log()
    dem = grid(
        write_las("p.las", EAST + x, NORTH + y, x),
        log,
        method="average",
        cell_size=1,
        tile_size=8,
        weight="1./SqrDist2D(n[0],n[1])",
    )
    assert np.isnan(dem.values).sum() == 3
    assert len(log.warnings) == 1
    assert "3 cells" in log.warnings[0]


def scipy_tin(points, dem, longest):
    tin = LinearNDInterpolator(points[:, :2] - points[0, :2], points[:, 2])
    places = np.dstack(dem.centres()) - points[0, :2]
    corners = tin.tri.points[tin.tri.simplices[tin.tri.find_simplex(places)]]
    return np.where(
        np.linalg.norm(corners - np.roll(corners, 1, axis=2), axis=3).max(axis=2) <= longest, tin(places), np.nan
    )


@given(seed=st.integers(0, 10**6), count=st.integers(3, 300), tile_size=st.integers(2, 40), clustered=st.booleans())
def test_delaunay_equals_scipy(seed, count, tile_size, clustered):
    x, y = scatter(count, seed=seed)
    if clustered:
        x, y = x / 5 + 25 * (x > 20), y * (x / 40) ** 2
    path = write_las("p.las", EAST + x, NORTH + y, np.random.default_rng(seed).normal(9, 1, count))
    dem = grid(path, method="delaunay", cell_size=1, radius=1e6, tile_size=tile_size)
    np.testing.assert_allclose(dem.values, scipy_tin(ground_of(path), dem, np.inf), rtol=1e-6)


@pytest.mark.parametrize("radius", [8, 25])
def test_delaunay_equals_scipy_on_real_points_and_leaves_the_lakes(data, radius):
    path = data / "points/Topography.laz"
    dem = grid(path, method="delaunay", cell_size=1, radius=radius, tile_size=50)
    expected = scipy_tin(ground_of(path), dem, radius)
    assert 0.03 < np.isnan(expected).mean() < 0.6
    assert np.mean(~np.isclose(dem.values, expected, rtol=1e-7, equal_nan=True)) < 2e-4


@pytest.mark.parametrize("step", [0.1, 1, 30])
def test_delaunay_on_gridded_and_doubled_points(step):
    cols, rows = (axis.ravel() for axis in np.meshgrid(np.arange(12), np.arange(9)))
    z = np.random.default_rng(0).integers(0, 50, (9, 12)).astype(float)
    west, south = EAST // step * step, NORTH // step * step
    path = write_las(
        "p.las", np.tile(west + step * cols, 2), np.tile(south + step * rows, 2), np.r_[z.ravel() + 5, z.ravel()]
    )
    got = grid(path, method="delaunay", cell_size=step / 2, align="centres", tile_size=5).values[::-1]
    np.testing.assert_allclose(got[::2, ::2], z, atol=1e-4)
    np.testing.assert_allclose(got[::2, 1::2], (z[:, 1:] + z[:, :-1]) / 2, atol=1e-4)
    np.testing.assert_allclose(got[1::2, ::2], (z[1:] + z[:-1]) / 2, atol=1e-4)
    np.testing.assert_allclose(got[1::2, 1::2], (z[1:, :-1] + z[:-1, 1:]) / 2, atol=1e-4)


@pytest.mark.parametrize("method", GRID_METHODS)
@pytest.mark.parametrize("count", [1, 2, 30])
def test_points_on_a_line_give_their_own_heights_or_none(method, count):
    along = np.arange(count) + 0.5
    diagonal = np.diag(
        grid(write_las("p.las", EAST + along, NORTH + along, 7 + 0 * along), method=method, cell_size=1).values[::-1]
    )
    np.testing.assert_allclose(diagonal, np.nan if method in ("planes", "robust-planes", "paraboloid") else 7)


def test_a_dem_survives_becoming_points_and_being_snapped_back():
    dem = grid(hilly_las(), cell_size=0.3, method="delaunay", output="dem.tif")
    (x, y), valid = dem.centres(), np.isfinite(dem.values)
    path = write_las("p.las", x[valid], y[valid], 0 * x[valid], height=dem.values[valid])
    back = grid(path, method="snap", template="dem.tif", attribute="height", tile_size=37)
    np.testing.assert_array_equal(back.values, dem.values)
    assert back.transform == dem.transform


def test_snap_keeps_the_last_point_and_loses_none_on_the_edges():
    first = write_las("a.las", EAST + np.array([0, 0.5, 2, 0.2]), NORTH + np.array([0, 0.5, 2, 1.9]), [9, 1, 2, 3])
    second = write_las("b.las", [EAST + 0.7], [NORTH + 1.2], [4])
    z, counts = grid([first, second], method="snap", cell_size=1, features="pcount", multiband=True).values
    np.testing.assert_array_equal(z, [[4, 2], [1, np.nan]])
    assert counts.tolist() == [[2, 1], [2, 0]]


def test_gps_time_keeps_its_fractions():
    values = grid(hilly_las(gps_time=3e8 + 0.25), method="nearest", attribute="GPSTime").values
    assert (values == 3e8 + 0.25).all()


@pytest.mark.parametrize("method", GRID_METHODS)
def test_bits_do_not_depend_on_threads_or_tiles(sample, method):
    options = {
        "method": method,
        "cell_size": 0.8,
        "features": [name for name in FEATURES if method in FEATURES[name]],
        "multiband": True,
    }
    first = grid(sample[0], threads=1, **options).values
    for threads, tile_size in [(2, 23), (3, 500)]:
        np.testing.assert_array_equal(grid(sample[0], threads=threads, tile_size=tile_size, **options).values, first)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"features": ["kmin"]}, "paraboloid"),
        ({"features": ["slope"], "method": "snap"}, "planes, robust-planes, paraboloid"),
        ({"features": ["beauty"]}, "sigmaz"),
        ({"neighbours": 5, "method": "paraboloid"}, "NEIGHBOURS"),
        ({"attribute": "colour"}, "gps_time"),
        ({"weight": "1 / width"}, "WEIGHT uses the attribute width"),
        ({"weight": "IDW:"}, "position 4"),
        ({"cell_size_y": 0}, "CELL_SIZE_Y"),
    ],
)
def test_bad_parameters_are_named(fields, words):
    assert words in refusal(GridJob, input=hilly_las(), **fields)


@pytest.mark.parametrize("words", [["FEATURES=slpdeg,sigma0"], ["FEATURES=slpdeg", "FEATURES=sigma0"]])
def test_features_from_the_command_line_keep_their_order(words):
    qgis_process("demsmith:grid", *words, INPUT=hilly_las(), FILTER="z >= 0", MULTIBAND="true", OUTPUT="dem.tif")
    dataset = gdal.Open("dem.tif")
    assert [dataset.GetRasterBand(band).GetDescription() for band in (1, 2, 3)] == ["z", "slpdeg", "sigma0"]
    grid("hills.las", features=["sigma0", "slpdeg"])
    assert sorted(os.listdir()) == ["dem.tif", "hills.las", "out.tif", "out_sigma0.tif", "out_slpdeg.tif"]
    np.testing.assert_array_equal(read_raster("dem.tif").values[1], read_raster("out_slpdeg.tif").values)
