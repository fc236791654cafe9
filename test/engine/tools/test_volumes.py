"""`validate` against another DEM: cut and fill, on shapes whose volumes are known."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import EAST, NORTH, Log, read_raster, write_raster, write_shapes

import demsmith

RADIUS, HEIGHT = 40.0, 12.0
CONE = math.pi * RADIUS**2 * HEIGHT / 3


def surface(name, size, cone=0.0, corner=(-60.13, 60.21), **options):
    """A tilted plane, with a cone on it around (0, 0)."""
    rows, cols = np.indices((round(120 / size),) * 2) + 0.5
    x, y = corner[0] + cols * size, corner[1] - rows * size
    heights = 100 + 0.05 * x - 0.02 * y + cone * HEIGHT * np.maximum(1 - np.hypot(x, y) / RADIUS, 0)
    return write_raster(name, heights, (EAST + corner[0], size, 0, NORTH + corner[1], 0, -size), **options)


def volumes(log=None, **fields):
    results = demsmith.run(demsmith.ValidateJob(**fields), log)
    return results["CUT"], results["FILL"]


@pytest.mark.parametrize("size", [0.1, 0.5, 2])
def test_a_cone_is_measured_to_a_thousandth(size):
    pile, empty = surface("pile.tif", size, 1), surface("empty.tif", 1.3, corner=(-63, 62))
    assert volumes(dem=pile, reference=empty) == pytest.approx((0, CONE), abs=1e-3 * CONE)
    pit = surface("pit.tif", size, -1)
    assert volumes(dem=pit, reference=empty, threads=1) == pytest.approx((CONE, 0), abs=1e-3 * CONE)


def test_a_threshold_leaves_out_the_rim_and_counts_the_rest_in_full():
    inner = RADIUS * (1 - 3 / HEIGHT)
    expected = math.pi * inner**2 * (3 + (HEIGHT - 3) / 3)
    found = volumes(dem=surface("pile.tif", 0.2, 1), reference=surface("empty.tif", 0.2), threshold=3)
    assert found == pytest.approx((0, expected), rel=1e-3)


def test_each_polygon_has_its_volume_under_its_name_and_overlaps_count_once():
    ring = ",".join(
        f"{20 * math.cos(turn)!r} {20 * math.sin(turn)!r}" for turn in np.linspace(0, 2 * math.pi, 721).tolist()
    )
    path = write_shapes("area.gpkg", "POLYGON((0 -50, 50 -50, 50 50, 0 50, 0 -50))", f"POLYGON(({ring}))")
    dataset = ogr.Open(path, 1)
    dataset.ExecuteSQL("ALTER TABLE shapes ADD COLUMN Name TEXT")
    dataset.ExecuteSQL("UPDATE shapes SET Name = CASE fid WHEN 1 THEN 'East <half>' ELSE 'Top' END")
    del dataset
    rasters = {"dem": surface("pile.tif", 0.5, 1), "reference": surface("empty.tif", 0.5)}
    _, fill = volumes(log := Log(), **rasters, boundary=path, report="r.html", differences="d.tif")
    top = math.pi * 20**2 * (HEIGHT / 2 + HEIGHT / 6)
    assert fill == pytest.approx((CONE + top) / 2, rel=1e-3)
    rows = dict(
        re.findall(r"<tr[^>]*><td>([^<]*)</td><td>0.00</td><td>([\d,.]+)</td>", Path("r.html").read_text("utf-8"))
    )
    listed = {name: float(figure.replace(",", "")) for name, figure in rows.items()}
    assert listed == pytest.approx({"East &lt;half&gt;": CONE / 2, "Top": top, "All": fill}, rel=1e-3)
    assert np.isnan(read_raster("d.tif").at(np.array([EAST - 30]), np.array([NORTH]))).all()
    assert not log.warnings


def test_a_void_within_the_boundary_is_warned_of():
    heights = np.ones((20, 20))
    heights[:10] = np.nan
    rasters = {"dem": write_raster("a.tif", heights), "reference": write_raster("b.tif", np.zeros((20, 20)))}
    boundary = write_shapes("area.gpkg", "POLYGON((5 -5, 15 -5, 15 -15, 5 -15, 5 -5))")
    assert volumes(log := Log(), **rasters, boundary=boundary) == (0, 50)
    assert "leave out 50% of Feature 1" in log.warnings[0]


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_volumes_are_those_on_the_ground_in_any_projection(crs):
    for name, cone in (("pile", 1), ("empty", 0)):
        gdal.Warp(f"{name}.tif", surface("utm.tif", 0.25, cone), dstSRS=crs, resampleAlg="bilinear", dstNodata=-9999)
    assert volumes(dem="pile.tif", reference="empty.tif")[1] == pytest.approx(CONE, rel=2e-3)


def test_heights_in_feet_on_a_map_in_metres_give_cubic_metres():
    rasters = [surface(f"{cone}.tif", 0.5, cone, crs="EPSG:26910+8228") for cone in (1, 0)]
    assert volumes(dem=rasters[0], reference=rasters[1])[1] == pytest.approx(0.3048 * CONE, rel=1e-3)


def test_the_beach_is_as_gdal_has_it(data):
    earlier, later = sorted((data / "epochs").glob("*.tif"))
    dem = read_raster(later)
    west, size, _, north, _, down = dem.transform
    bounds = west, north + down * dem.values.shape[0], west + size * dem.values.shape[1], north
    shape = {"height": dem.values.shape[0], "width": dem.values.shape[1]}
    gdal.Warp("earlier.tif", str(earlier), outputBounds=bounds, srcNodata=-10000, resampleAlg="bilinear", **shape)
    change = np.where(dem.values == -10000, np.nan, dem.values) - read_raster("earlier.tif").values
    expected = [np.nansum(np.clip(sign * change, 0, None)) * size * -down for sign in (-1, 1)]
    assert volumes(dem=later, reference=earlier) == pytest.approx(expected, rel=0.01)
