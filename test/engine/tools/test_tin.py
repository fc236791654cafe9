"""TINs, read back by other parsers and measured by brute force."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr
from scipy import ndimage
from support import (
    EAST,
    NORTH,
    Log,
    hills,
    needs_drivers,
    read_raster,
    refusal,
    scatter,
    write_las,
    write_raster,
    write_shapes,
)

import demsmith
from demsmith import TinJob
from demsmith.engine.io.cad.rows import write_rows
from demsmith.engine.tools.tin import run

SPACE = "{http://www.landxml.org/schema/LandXML-1.2}"


def surface_in(path="tin.xml"):
    """From (EAST, NORTH)."""
    definition = ElementTree.parse(path).find(f"{SPACE}Surfaces/{SPACE}Surface/{SPACE}Definition[@surfType='TIN']")
    points = np.array([point.text.split() for point in definition.iter(f"{SPACE}P")], float)
    faces = np.array([face.text.split() for face in definition.iter(f"{SPACE}F")], int) - 1
    return points[:, [1, 0, 2]] - (EAST, NORTH, 0), faces


def made(log=None, **fields):
    return demsmith.run(TinJob(output="tin.xml", **fields), log), *surface_in()


def twice_areas(vertices, faces):
    a, b, c = vertices[faces, :2].transpose(1, 0, 2)
    return (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]


def heights_at(vertices, faces, x, y):
    heights = np.full(x.shape, np.nan)
    for corners in vertices[faces[twice_areas(vertices, faces) > 1e-9]]:
        weights = np.linalg.inv(np.vstack([corners[:, :2].T, np.ones(3)])) @ [x.ravel(), y.ravel(), np.ones(x.size)]
        inside = (weights > -1e-5).all(axis=0).reshape(x.shape)
        heights[inside] = (corners[:, 2] @ weights).reshape(x.shape)[inside]
    return heights


def hilly_dem(heights=None):
    x, y = np.meshgrid(np.arange(40) + 0.5, np.arange(30)[::-1] + 0.5)
    heights = hills(x, y) if heights is None else heights
    return write_raster("dem.tif", heights, (EAST, 1, 0, NORTH + 30, 0, -1)), x, y


@pytest.mark.parametrize("bytes_per_point", [64, 10**9])
def test_the_bound_holds_at_every_cell_even_if_few_are_held_at_a_time(monkeypatch, bytes_per_point):
    monkeypatch.setattr(run, "_BYTES_PER_POINT", bytes_per_point)
    monkeypatch.setattr(run, "_FEWEST_HELD", 200)
    dem, x, y = hilly_dem()
    results, vertices, faces = made(dem=dem, max_error=0.05)
    errors = np.abs(heights_at(vertices, faces, x, y) - hills(x, y))
    assert errors.max() == pytest.approx(results["ERROR"], abs=2e-6)
    assert 0.04 < errors.max() <= 0.05
    assert results["VERTEX_COUNT"] == len(vertices) < 260
    assert twice_areas(vertices, faces).min() > 0
    assert twice_areas(vertices, faces).sum() == pytest.approx(2 * 39 * 29)
    results, vertices, faces = made(dem=dem, max_points=100)
    assert len(vertices) == 100
    assert np.abs(heights_at(vertices, faces, x, y) - hills(x, y)).max() == pytest.approx(results["ERROR"], abs=2e-6)
    assert results["ERROR"] < 0.2


def test_a_plane_needs_four_vertices():
    _, x, y = hilly_dem()
    assert made(dem=hilly_dem(0.25 * x - 0.5 * y)[0], max_error=0.001)[0]["VERTEX_COUNT"] == 4


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_voids_a_boundary_and_break_lines_that_cross_are_all_honoured(seed, on_centres):
    random, (_, x, y) = np.random.default_rng(seed), hilly_dem()
    void = (ndimage.gaussian_filter(random.normal(size=x.shape), 2) > 0.2) | (random.random(x.shape) < 0.005)
    dem = hilly_dem(np.where(void, np.nan, hills(x, y)))[0]
    angles = np.linspace(0, 2 * np.pi, 9)[:-1]
    ring = (20, 15) + random.uniform(9, 22, (8, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    lines = random.uniform(-3, (43, 33), (4, 3, 2))
    ring, lines = (np.floor(each) + 0.5 if on_centres else each for each in (ring, lines))

    def words(places):
        return ", ".join(f"{a} {b}" for a, b in places)

    outline = f"POLYGON (({words([*ring, ring[0]])}))"
    for name in ("edge.gpkg", "lines.gpkg"):
        Path(name).unlink(missing_ok=True)
    write_shapes("lines.gpkg", *(f"LINESTRING ({words(line)})" for line in lines))
    results, vertices, faces = made(
        dem=dem, max_error=0.1, boundary=write_shapes("edge.gpkg", outline), break_lines="lines.gpkg"
    )

    heights, polygon = heights_at(vertices, faces, x, y), ogr.CreateGeometryFromWkt(outline)
    away = np.reshape(
        [polygon.Distance(ogr.CreateGeometryFromWkt(f"POINT ({a} {b})")) for a, b in zip(x.flat, y.flat)], x.shape
    )
    assert np.isnan(heights[void | (away > 1e-3)]).all()
    assert np.isfinite(heights[(away == 0) & ndimage.binary_erosion(~void, np.ones((3, 3)))]).all()
    assert np.nanmax(np.abs(heights - hills(x, y))) <= 0.1
    assert results["ERROR"] <= 0.1
    assert twice_areas(vertices, faces).min() > -1e-5
    starts, ends = vertices[faces.ravel(), :2], vertices[np.roll(faces, 1, axis=1).ravel(), :2]
    for a, b in ((a, b) for line in lines for a, b in zip(line, line[1:]) if (a != b).any()):
        across = [np.cross(b - a, each - a) / np.hypot(*(b - a)) for each in (starts, ends)]
        along = [np.cross(ends - starts, each - starts) / np.hypot(*(ends - starts).T) for each in (a, b)]
        crosses = [(np.minimum(*sides) < -1e-4) & (np.maximum(*sides) > 1e-4) for sides in (across, along)]
        assert not (crosses[0] & crosses[1]).any()


def test_a_3d_break_line_keeps_its_heights():
    dem = hilly_dem(np.full((30, 40), 10.0))[0]
    lines = write_shapes("lines.gpkg", "LINESTRING Z (5.2 10.2 11, 30.3 10.2 12)", "LINESTRING (20.1 3, 20.1 25)")
    results, vertices, faces = made(dem=dem, max_error=0.02, break_lines=lines)
    x = np.linspace(5.2, 30.3, 50)
    np.testing.assert_allclose(heights_at(vertices, faces, x, np.full(50, 10.2)), np.linspace(11, 12, 50), atol=1e-4)
    assert results["ERROR"] <= 0.02


def test_ground_points_and_land_far_from_them():
    x, y = scatter(9000, 300, 40)
    x, y = x[np.abs(x - 150) > 70], y[np.abs(x - 150) > 70]
    z, is_tree = hills(x / 3, y / 3).round(3), np.arange(len(x)) % 5 == 0
    write_las("in.laz", EAST + x, NORTH + y, z + 9 * is_tree, classification=np.where(is_tree, 5, 2))
    results, vertices, faces = made(input="in.laz", max_error=0.05)
    assert np.abs(heights_at(vertices, faces, x, y) - z)[~is_tree].max() == pytest.approx(results["ERROR"], abs=2e-6)
    assert results["ERROR"] <= 0.05
    assert np.isnan(heights_at(vertices, faces, np.array([150.0]), np.array([20.0])))


def test_a_few_surveyed_points_are_all_used_and_a_clash_is_told():
    Path("points.xyz").write_text(
        "".join(
            f"{EAST + x} {NORTH + y} {z}\n"
            for x, y, z in [(0, 0, 1), (9, 0, 2), (0, 9, 3), (9, 9, 1), (4, 5, 7), (4, 5, 8)]
        )
    )
    log = Log()
    results, _, faces = made(log, input="points.xyz", max_error=0.01)
    assert (results["VERTEX_COUNT"], len(faces), results["ERROR"]) == (5, 4, pytest.approx(1))
    assert "points in one place differ" in log.warnings[-1]


def test_every_format_has_the_same_triangles():
    needs_drivers("DXF")
    dem = hilly_dem()[0]
    _, vertices, faces = made(dem=dem, max_error=0.3, mesh="tin.2dm")
    expected = vertices[faces] + (EAST, NORTH, 0)
    for ending in ("dxf", "obj", "ply"):
        demsmith.run(TinJob(dem=dem, max_error=0.3, output=f"tin.{ending}"))
    dataset = ogr.Open("tin.dxf")
    rings = [each.GetGeometryRef().GetGeometryRef(0).GetPoints()[:3] for each in dataset.GetLayer(0)]
    np.testing.assert_allclose(rings, expected, rtol=0, atol=2e-6)
    patterns = {
        "obj": ("v (.*)", "f (.*)", 1),
        "ply": (r"(\S+\.\d+ \S+ \S+)", r"3 (\d+ \d+ \d+)", 0),
        "2dm": (r"ND \d+ (.*)", r"E3T \d+ (.*) 1", 1),
    }
    for ending, (point, face, first) in patterns.items():
        text = Path(f"tin.{ending}").read_text()
        points, corners = (np.loadtxt(re.findall(f"^{pattern}$", text, re.MULTILINE)) for pattern in (point, face))
        origin = np.loadtxt(re.findall(r"origin (\d.*)", text) or ["0 0 0"])
        np.testing.assert_allclose(points[corners.astype(int) - first] + origin, expected, rtol=0, atol=2e-6)
    assert "25832" in Path("tin.prj").read_text()


def test_landxml_states_its_units_and_crs_and_is_read_back_in_them():
    _, x, y = hilly_dem()
    dem = write_raster("feet.tif", hills(x, y), (6e6, 3, 0, 2e6, 0, -3), "EPSG:2227+5703")
    results = demsmith.run(TinJob(dem=dem, max_error=0.1, output="a & 'b'.xml"))
    root = ElementTree.parse(results["OUTPUT"]).getroot()
    assert [child.tag.removeprefix(SPACE) for child in root] == [
        "Units",
        "CoordinateSystem",
        "Project",
        "Application",
        "Surfaces",
    ]
    assert root[0][0].attrib["linearUnit"] == "USSurveyFoot"
    assert root[1].attrib["epsgCode"] == "2227"
    assert root[4][0].attrib["name"] == "a & 'b'"
    assert float(root[4][0][0].attrib["elevMax"]) == pytest.approx(read_raster(dem).values.max() * 3937 / 1200, abs=0.4)
    checked = demsmith.run(demsmith.ValidateJob(dem=dem, reference=results["OUTPUT"]))
    assert (checked["COUNT"], checked["MAX"]) == (1200, pytest.approx(results["ERROR"], abs=1e-5))


@given(st.lists(st.floats(-9e8, 9e8), min_size=1, max_size=9))
def test_numbers_are_written_to_their_last_decimal(values):
    with open("rows.txt", "w") as stream:
        write_rows(stream, "<%d %.6f\n", np.column_stack([np.rint(values), values]))
    lines = Path("rows.txt").read_text().splitlines()
    assert all(re.fullmatch(r"<-?(0|[1-9]\d*) -?(0|[1-9]\d*)\.\d{6}", line) for line in lines)
    np.testing.assert_allclose(np.loadtxt([line[1:] for line in lines], ndmin=2).T, [np.rint(values), values], 0, 7e-7)


def test_refusals(monkeypatch):
    dem, fields = hilly_dem()[0], {"output": "tin.xml"}
    bow = write_shapes("bow.gpkg", "POLYGON ((2 2, 20 20, 20 2, 2 22, 2 2))")
    assert "crosses or touches itself: feature 1" in refusal(TinJob, dem=dem, boundary=bow, **fields)
    assert "alone need 4 vertices" in refusal(TinJob, dem=dem, max_points=3, **fields)
    assert "not named as a TIN" in refusal(TinJob, dem=dem, output="tin.tif")
    assert "either DEM or points" in refusal(TinJob, **fields)
    degrees = write_raster("degrees.tif", np.ones((3, 3)), (9, 0.01, 0, 50, 0, -0.01), "EPSG:4326")
    assert "degrees" in refusal(TinJob, dem=degrees, **fields)
    assert "no three neighbouring" in refusal(TinJob, dem=write_raster("row.tif", np.ones((1, 5))), **fields)
    monkeypatch.setattr(run, "MOST_VERTICES", 100)
    advice = re.search(r"Try MAX_ERROR=([\d.]+),", refusal(TinJob, dem=dem, max_error=1e-4, **fields))
    assert made(dem=dem, max_error=float(advice[1]))[0]["VERTEX_COUNT"] < 100
