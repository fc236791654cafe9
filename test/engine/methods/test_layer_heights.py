"""The heights of break lines and water bodies: other units and datums, and vertices without a height."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, osr
from support import EAST, NORTH, Log, local_centres, made, needs_drivers, reference, scatter, write_las, write_shapes

from demsmith import AutoDemJob, GridJob

FOOT = 1200 / 3937
X, Y = scatter(2400)
UTM, IN_METRES, IN_FEET = "EPSG:26918", "EPSG:26918+5703", "EPSG:26918+6360"
ALONG = np.arange(-4, 45, 6.0)


def terrace(x, y, base=100):
    return base + 0.03 * x + 0.4 * np.sin(x / 12) + 2 * np.clip((y - 15) / 0.5, 0, 1)


def line(y, z):
    return f"LINESTRING Z({','.join(f'{x} {y} {height}' for x, height in zip(ALONG, z))})"


def edges(scale=1.0, base=100):
    return [line(y, scale * terrace(ALONG, y, base)) for y in (15, 15.5)]


def surveyed(crs="EPSG:25832", scale=1.0, base=100):
    return write_las("p.las", EAST + X, NORTH + Y, scale * terrace(X, Y, base), crs=crs)


def gridded(lines, log=None, job=GridJob, **fields):
    fields = {"method": "delaunay", **fields} if job is GridJob else fields
    return made(job, log, input="p.las", break_lines=lines, cell_size=0.5, **fields)


def largest_error(dem, scale=1.0, base=100):
    return np.nanmax(abs(dem.values / scale - terrace(*local_centres(dem), base))[2:-2, 2:-2])


def as_dxf(path):
    needs_drivers("DXF")
    gdal.VectorTranslate("l.dxf", path, format="DXF")
    return "l.dxf"


@pytest.mark.parametrize(
    ("which", "z", "base"),
    [
        ([4], 0, 100),
        ([0], 0, 100),
        ([-1], 0, 100),
        ([1, 2, 3, 5, 6], 0, 100),
        ([4], -9999, 100),
        ([4], 1028, 100),
        ([3], 0, -1.5),
    ],
)
def test_a_vertex_without_a_height_is_draped(which, z, base):
    surveyed(base=base)
    top, log = terrace(ALONG, 15.5, base), Log()
    top[which] = z
    lines = write_shapes("l.gpkg", edges(base=base)[0], line(15.5, top))
    assert largest_error(gridded(lines, log), base=base) < 0.1
    (warning,) = log.warnings
    assert "(feature 2). These vertices are draped" in warning


def test_a_vertex_of_a_dxf_or_of_a_ring_in_autodem():
    surveyed()
    corners = [(5, 3), (20, 3), (20, 10), (5, 10), (5, 3)]
    ring = ",".join(f"{x} {y} {0 if (x, y) == (5, 3) else terrace(x, y)}" for x, y in corners)
    parts = f"MULTILINESTRING Z((25 20 0,35 20 0),(25 25 {terrace(25, 25)},30 25 {terrace(30, 25)}))"
    lines, log = write_shapes("l.gpkg", *edges(), f"LINESTRING Z({ring})", parts), Log()
    assert largest_error(gridded(as_dxf(lines), log, AutoDemJob)) < 0.15 and "(feature 2)" in log.warnings[0]
    assert largest_error(gridded(lines)) < 0.15


def test_true_heights_are_left_alone():
    base = -terrace(ALONG[3], 15, 0)
    surveyed(base=base)
    foot, log = terrace(ALONG, 15, base), Log()
    assert abs(foot[3]) < 1e-12
    foot[3] = 0
    assert largest_error(gridded(write_shapes("l.gpkg", line(15, foot), edges(base=base)[1]), log), base=base) < 0.05
    # A channel that the points miss.
    dry = abs(X - 20) > 6
    write_las("p.las", EAST + X[dry], NORTH + Y[dry], 100 + 0 * X[dry])
    across = "LINESTRING Z(2 15.25 100,8 15.25 100,14 15.25 100,20.25 15.25 92,26 15.25 100,38 15.25 100)"
    assert np.nanmin(gridded(write_shapes("c.gpkg", across), log).values) == pytest.approx(92, abs=0.01)
    assert not log.warnings


@pytest.mark.parametrize(
    ("points", "lines", "target", "scale", "is_guessed"),
    [
        ((IN_FEET, 1 / FOOT), (IN_FEET, 1 / FOOT), IN_METRES, 1, False),
        ((IN_FEET, 1 / FOOT), (UTM, 1 / FOOT), IN_METRES, 1, False),
        ((IN_FEET, 1 / FOOT), (None, 1 / FOOT), IN_METRES, 1, False),
        ((IN_FEET, 1 / FOOT), (UTM, 1), IN_METRES, 1, True),
        ((IN_FEET, 1 / FOOT), (UTM, 1 / FOOT), None, 1 / FOOT, False),
        ((IN_FEET, 1 / FOOT), (IN_METRES, 1), None, 1 / FOOT, False),
        ((UTM, 1), (IN_FEET, 1 / FOOT), None, 1, False),
        ((UTM, 1 / FOOT), (IN_FEET, 1 / FOOT), None, 1 / FOOT, True),
        ((IN_METRES, 1), ("EPSG:26918+6358", -1 / FOOT), None, 1, False),
    ],
)
def test_lines_get_the_unit_of_the_points(points, lines, target, scale, is_guessed):
    surveyed(*points)
    path, log = write_shapes("l.gpkg", *edges(lines[1]), crs=lines[0]), Log()
    assert largest_error(gridded(path, log, target_crs=target), scale) < 0.05
    assert ["is taken to have" in warning for warning in log.warnings] == [True] * is_guessed


@pytest.mark.parametrize("form", ["gpkg", "dxf", "geojson", "moved dxf"])
def test_lines_and_a_boundary_are_reprojected_with_points_in_feet(form):
    state_plane, target, origin = "EPSG:2927+6360", "EPSG:6339+5703", (1_100_000, 600_000)
    write_las("p.las", origin[0] + X, origin[1] + Y, terrace(X, Y, 420), crs=state_plane)
    stored_in = {"geojson": "EPSG:4326", "moved dxf": target}.get(form)
    lines = write_shapes(
        "l.gpkg", *edges(base=420), crs=state_plane, shift=origin, stored_in=stored_in and stored_in[:9]
    )
    if form == "geojson":
        needs_drivers("GeoJSON")
        gdal.VectorTranslate(
            lines := "l.geojson", "l.gpkg", layerCreationOptions=["RFC7946=YES", "COORDINATE_PRECISION=10"]
        )
    lines = as_dxf(lines) if "dxf" in form else lines
    boundary = write_shapes("b.gpkg", "POLYGON((2 2,38 2,38 28,2 28,2 2))", crs=None, shift=origin)
    fields = {"input": "p.las", "target_crs": target, "cell_size": 0.1, "method": "delaunay", "boundary": boundary}
    dem = made(GridJob, log := Log(), break_lines=lines, **fields)
    ends = [reference(text[:9]) for text in (target, state_plane)]
    x, y, _ = np.array(osr.CoordinateTransformation(*ends).TransformPoints(np.dstack(dem.centres()).reshape(-1, 2))).T
    errors = dem.values.ravel() - FOOT * terrace(x - origin[0], y - origin[1], 420)
    assert np.nanmax(abs(errors)) < 0.05
    # Its x and y are in the target's metres, and its z is not.
    assert ["heights in US ft" in warning for warning in log.warnings] == [True] * (form == "moved dxf")


def test_lines_are_shifted_to_the_datum_of_the_points_or_warned_of():
    surveyed(IN_METRES)
    lines = write_shapes("l.gpkg", *edges(1 / FOOT), crs="EPSG:26918+5702")
    assert largest_error(gridded(lines, log := Log())) < 0.05
    assert "National Geodetic Vertical Datum 1929" in log.warnings[0]
    if not any(list(Path(folder).glob("*egm96*")) for folder in osr.GetPROJSearchPaths()):
        return
    surveyed("EPSG:32632+5773")
    lines = write_shapes("e.gpkg", *edges(), crs="EPSG:32632+5773", stored_in="EPSG:4979")
    assert largest_error(gridded(lines, log := Log())) < 0.05 and "are shifted" in log.text and not log.warnings


@pytest.mark.parametrize(
    ("crs", "heights", "words"),
    [
        (IN_FEET, [99.8 / FOOT] * 4, None),
        (None, [99.8 / FOOT] * 4, None),
        (IN_METRES, [99.8] * 4, None),
        (IN_METRES, [99.8, 0, 99.8, 99.8], "height of their neighbours"),
        (IN_METRES, [0, 99.8, -9999, 99.8], "height of their neighbours"),
        (IN_METRES, [30.4] * 4, "below all of the shore"),
    ],
)
def test_water_gets_the_unit_of_the_points(crs, heights, words):
    dry = (abs(X - 20) > 8) | (abs(Y - 15) > 6)
    path, log = write_las("p.las", EAST + X[dry], NORTH + Y[dry], 100 / FOOT + 0 * X[dry], crs=IN_FEET), Log()
    ring = [f"{x} {y} {z}" for (x, y), z in zip([(12, 9), (28, 9), (28, 21), (12, 21)], heights)]
    lake = write_shapes("w.gpkg", f"POLYGON Z(({','.join([*ring, ring[0]])}))", crs=crs)
    dem = made(AutoDemJob, log, input=path, water_bodies=lake, target_crs=IN_METRES, cell_size=1)
    assert abs(dem.values[11:19, 14:26] - min(max(heights), 99.8)).max() < 1e-3
    assert [words in warning for warning in log.warnings] == [True] if words else not log.warnings
