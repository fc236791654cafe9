"""`BREAK_LINES` and `BOUNDARY`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Outline
from support import (
    EAST,
    NORTH,
    Log,
    ground_of,
    hills,
    hilly_las,
    local_centres,
    made,
    refusal,
    scatter,
    write_las,
    write_shapes,
)

from demsmith import AutoDemJob, GridJob
from demsmith.engine.geometry.polygons import Polygon
from demsmith.engine.jobs.grid import GRID_METHODS

JOBS = {"autodem": (AutoDemJob, {}), **{name: (GridJob, {"method": name}) for name in GRID_METHODS[1:]}}
JOBS["quadrants"] = GridJob, {"selection": "quadrant"}


def surveyed(ground):
    x, y = scatter(2400)
    return write_las("p.las", EAST + x, NORTH + y, ground(x, y))


def inner_errors(dem, ground):
    x, y = local_centres(dem)
    return (dem.values - ground(x, y))[(abs(x - 20) < 17) & (abs(y - 15) < 12)]


def wall(x, y):
    return 100 + 3.0 * (x > 14.03 + 0.4 * y)


@pytest.mark.parametrize("name", JOBS)
def test_a_draped_wall_stays_sharp(name):
    job, fields = JOBS[name]
    lines = write_shapes("l.gpkg", "LINESTRING(12.03 -5,28.03 35)")
    assert (
        abs(inner_errors(made(job, input=surveyed(wall), break_lines=lines, cell_size=0.25, **fields), wall)).max()
        < 1e-3
    )
    assert np.nanmax(abs(inner_errors(made(job, input="p.las", cell_size=0.25, **fields), wall))) > 1


@pytest.mark.parametrize(
    ("name", "bound"), [("delaunay", 1e-3), ("planes", 2e-3), ("kriging", 1e-3), ("autodem", 0.03)]
)
def test_a_ditch_that_the_points_miss_comes_from_3d_lines(name, bound):
    def ditch(x, y):
        return 100 + 0.02 * y - np.maximum(1.2 - abs(x - 20.1), 0)

    x, y = scatter(2400)
    dry = abs(x - 20.1) > 1.2
    path, (job, fields) = write_las("p.las", EAST + x[dry], NORTH + y[dry], ditch(x, y)[dry]), JOBS[name]
    lines = [f"LINESTRING Z({at} -1 {ditch(at, -1)},{at} 31 {ditch(at, 31)})" for at in (18.9, 20.1, 21.3)]
    dem = made(job, input=path, break_lines=write_shapes("l.gpkg", *lines), cell_size=0.25, **fields)
    errors = inner_errors(dem, ditch)
    assert np.nanmax(abs(errors)) < bound and np.isnan(errors).sum() <= (name == "planes")


def test_a_wide_ditch_with_lines_is_not_taken_for_water():
    x, y = scatter(9000, 40, 100)
    banks, log = abs(x - 20) > 8, Log()
    path = write_las("p.las", EAST + x[banks], NORTH + y[banks], 100 + 0.25 * abs(x[banks] - 20))
    lines = write_shapes("l.gpkg", "LINESTRING Z(20 -1 100,20 101 100)")
    dem = made(AutoDemJob, log, input=path, break_lines=lines, cell_size=1)
    assert abs(dem.values - 100 - 0.25 * abs(local_centres(dem)[0] - 20))[3:-3, 3:-3].max() < 0.1


@pytest.mark.parametrize("name", ["delaunay", "average", "autodem"])
def test_crossing_lines_through_cell_centres_in_another_crs(name):
    def quarters(x, y):
        return 100 + 1.0 * (x > 20.5) + 2.0 * (y > 15.5) + 4.0 * (np.maximum(abs(x - 8), abs(y - 8)) < 3.2)

    job, fields = JOBS[name]
    shapes = (
        "LINESTRING(20.5 -1,20.5 31)", "MULTILINESTRING Z((-1 15.5 0,41 15.5 0))", "LINESTRING(20.5 31,20.5 -1)", None,
        "LINESTRING EMPTY", "POINT(3 3)", "LINESTRING(4 4,4 4)",
        "POLYGON((4.8 4.8,11.2 4.8,11.2 11.2,4.8 11.2,4.8 4.8))",
    )  # fmt: skip
    log, lines = Log(), write_shapes("l.gpkg", *shapes, stored_in="EPSG:4326")
    dem = made(job, log, input=surveyed(quarters), break_lines=lines, cell_size=1, **fields)
    # A cell on a line belongs to one side of it, whole.
    x, y = local_centres(dem)
    misses = [abs(dem.values - quarters(x + east, y + north)) for east in (-0.01, 0.01) for north in (-0.01, 0.01)]
    assert np.min(misses, axis=0)[2:-2, 2:-2].max() < 1e-3
    (warning,) = log.warnings
    assert all(
        words in warning
        for words in ("duplicate: feature 3", "empty: features 4, 5", "line: feature 6", "length: feature 7")
    )


def test_the_nearest_point_in_sight_equals_brute_force():
    path, bends = hilly_las(count=400), np.array([[3, 4], [15, 22], [22, 6], [36, 25]]) + 0.123
    lines = write_shapes("l.gpkg", f"LINESTRING({','.join(f'{x} {y}' for x, y in bends)})")
    dem = made(GridJob, input=path, method="nearest", break_lines=lines, cell_size=1, radius=100)
    nodes, points = np.dstack(local_centres(dem))[:, :, None], ground_of(path) - (EAST, NORTH, 0)
    rays, distances = points[:, :2] - nodes, np.linalg.norm(points[:, :2] - nodes, axis=-1)

    def side(a, b):
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0] > 0

    for a, b in zip(bends, bends[1:]):
        apart = side(b - a, nodes - a) != side(b - a, points[:, :2] - a)
        distances[apart & (side(rays, a - nodes) != side(rays, b - nodes))] = np.inf
    np.testing.assert_allclose(dem.values, points[distances.argmin(axis=-1), 2], atol=1e-4)


@pytest.mark.parametrize("name", ["delaunay", "kriging", "autodem"])
def test_lines_leave_no_seam_and_change_nothing_far_away(name):
    job, fields = JOBS[name]
    lines = write_shapes(
        "l.gpkg", "LINESTRING(2 2,9 25,14 3)", f"LINESTRING Z(1 10 {hills(1, 10)},12 14 {hills(12, 14)})"
    )
    fields = {"input": hilly_las(), "cell_size": 0.4, **fields}
    whole = made(job, break_lines=lines, **fields).values
    np.testing.assert_array_equal(whole, made(job, break_lines=lines, tile_size=16, threads=1, **fields).values)
    np.testing.assert_allclose(
        whole[:, 60:], made(job, **fields).values[:, 60:], atol=1e-4 if job is GridJob and name != "kriging" else 0.03
    )


def test_lines_serve_attributes_and_weights():
    x, y = scatter(2400)
    path = write_las("p.las", EAST + x, NORTH + y, wall(x, y), intensity=(10 * wall(x, y)).astype(int))
    lines = write_shapes("l.gpkg", "LINESTRING Z(12.03 -5 103,28.03 35 103)")
    dem = made(GridJob, input=path, method="delaunay", attribute="intensity", break_lines=lines)
    assert abs(inner_errors(dem, lambda x, y: 10 * wall(x, y))).max() < 1e-2
    assert np.isfinite(inner_errors(made(GridJob, input=path, weight="Intensity", break_lines=lines), wall)).all()


@pytest.mark.parametrize(
    ("shapes", "fields", "words"),
    [
        (
            ["LINESTRING Z(5 5 102,25 25 102)", "LINESTRING Z(5 25 100,25 5 100)"],
            {},
            "different heights (features 1, 2)",
        ),
        (["LINESTRING Z(5 5 330,25 25 330)"], {}, "above or below the points (feature 1)"),
        (["LINESTRING(5005 5,5025 25)"], {}, "Check its CRS"),
        (["LINESTRING(5 5,25 25)"], {"method": "snap"}, "BREAK_LINES is not used"),
    ],
)
def test_doubtful_lines_get_a_warning(shapes, fields, words):
    log = Log()
    made(GridJob, log, input=hilly_las(), break_lines=write_shapes("l.gpkg", *shapes), **fields)
    assert words in log.warnings[0]


@pytest.mark.parametrize(
    ("job", "fields"), [JOBS["autodem"], (GridJob, {"method": "snap"}), (GridJob, {"features": "slope"})]
)
def test_a_boundary_clips_and_changes_nothing_within(job, fields):
    shapes = "POLYGON((5 5,20 5,20 20,5 20,5 5),(8 8,12 8,12 12,8 12,8 8))", "POLYGON((15 15,30 15,30 25,15 25,15 15))"
    fields = {"input": hilly_las(), "cell_size": 0.5, "tile_size": 16, **fields}
    whole, clipped = (
        made(job, **fields),
        made(job, boundary=write_shapes("b.gpkg", *shapes, stored_in="EPSG:3857"), **fields),
    )
    x, y = local_centres(whole)

    def square(west, south, east, north):
        return (x > west) & (x < east) & (y > south) & (y < north)

    inside = (square(5, 5, 20, 20) & ~square(8, 8, 12, 12)) | square(15, 15, 30, 25)
    np.testing.assert_array_equal(clipped.values, np.where(inside, whole.values, np.nan))


@settings(max_examples=30)
@given(seed=st.integers(0, 9999))
def test_polygons_agree_with_matplotlib(seed):
    random = np.random.default_rng(seed)
    turns = np.sort(random.uniform(0, 2 * np.pi, 12))
    ring = (random.uniform(2, 10, 12) * np.array([np.cos(turns), np.sin(turns), 0 * turns])).T[[*range(12), 0]]
    xs, ys = np.arange(-11, 11, 0.5), np.arange(11, -11, -0.5)
    x, y = (axis.ravel() for axis in np.meshgrid(xs, ys))
    expected = Outline(ring[:, :2]).contains_points(np.column_stack([x, y]))
    np.testing.assert_array_equal(Polygon((ring,)).covers(xs, ys).ravel(), expected)
    np.testing.assert_array_equal(Polygon((ring,)).contains(x, y, 0.25), expected)


def test_bad_layers_are_refused():
    path, far = hilly_las(), write_shapes("far.gpkg", "POLYGON((900 0,950 0,950 50,900 0))")
    assert "BREAK_LINES none.shp does not exist" in refusal(GridJob, input=path, break_lines="none.shp")
    assert "cannot be read as a vector layer" in refusal(GridJob, input=path, break_lines=path)
    assert "Its layers are: shapes" in refusal(GridJob, input=path, boundary=f"{far}|layername=other")
    assert "lies outside the grid" in refusal(AutoDemJob, input=path, boundary=far)
    assert "is an input" in refusal(GridJob, input=path, boundary=f"{far}|layername=shapes", output=far)
