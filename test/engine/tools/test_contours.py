"""Contours against analytic surfaces, scipy's bilinear interpolation and GEOS."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr
from scipy import ndimage
from support import EAST, NORTH, Log, needs_drivers, read_raster, refusal, write_raster

import demsmith
from demsmith import ContoursJob
from demsmith.engine.tools.contours import run


def contoured(dem, log=None, output="lines.gpkg", **fields):
    """The vertices of each line, with its fields."""
    demsmith.run(ContoursJob(dem=dem, output=output, **fields), log)
    dataset = ogr.Open(output)
    return [(np.array(each.GetGeometryRef().GetPoints()), each.items()) for each in dataset.GetLayer(0)]


def furthest_off(lines, path):
    dem, shares = read_raster(path), np.linspace(1e-6, 1 - 1e-6, 60)[:, None, None]
    places = np.concatenate([(line[:-1] * (1 - shares) + line[1:] * shares).reshape(-1, 3) for line, _ in lines])
    west, width, _, north, _, height = dem.transform
    cells = [(places[:, 1] - north) / height - 0.5, (places[:, 0] - west) / width - 0.5]
    return np.nanmax(np.abs(ndimage.map_coordinates(dem.values, cells, order=1, mode="nearest") - places[:, 2]))


def none_cross(path="lines.gpkg"):
    together, dataset = ogr.Geometry(ogr.wkbMultiLineString), ogr.Open(path)
    for feature in dataset.GetLayer(0):
        together.AddGeometry(feature.GetGeometryRef())
    return together.IsSimple()


def cone(side=101):
    return 50 - 0.3 * np.hypot(*(np.indices((side, side)) - side // 2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("transform", [(EAST, 1, 0, NORTH + 101, 0, -1), (EAST, 1, 0, NORTH, 0, 1)])
def test_a_cone_gives_whole_circles_across_the_seams_and_a_pit_gives_depressions(monkeypatch, sign, transform):
    monkeypatch.setattr(run, "TILE_SIDE", 16)
    lines = contoured(write_raster("cone.tif", sign * cone(), transform), interval=2, index_every=5)
    rings = {
        abs(fields["elevation"]): (line, fields["kind"]) for line, fields in lines if abs(fields["elevation"]) > 35
    }
    assert sorted(rings) == list(range(36, 50, 2))
    assert sum(abs(fields["elevation"]) > 35 for _, fields in lines) == len(rings)
    for height, (line, kind) in rings.items():
        assert (line[0] == line[-1]).all()
        assert (line[:, 2] == sign * height).all()
        radii = np.hypot(line[:, 0] - EAST - 50.5, line[:, 1] - NORTH - 50.5)
        np.testing.assert_allclose(radii, (50 - height) / 0.3, atol=0.8)
        assert kind == [["depression", "index depression"], ["intermediate", "index"]][sign > 0][height == 40]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.03, 0.25, 0.5]), st.booleans())
def test_on_rough_ground_with_walls_and_voids_the_tolerance_holds_and_nothing_crosses(seed, tolerance, whole):
    random = np.random.default_rng(seed)
    heights = 9 * ndimage.gaussian_filter(random.normal(size=(40, 50)), 2) + random.normal(0, 0.3, (40, 50))
    heights += 6 * (ndimage.gaussian_filter(random.normal(size=(40, 50)), 3) > 0.05)
    heights[random.random(heights.shape) < 0.01] = np.nan
    dem = write_raster("rough.tif", heights.round() if whole else heights)
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(run, "TILE_SIDE", 17)
        lines = contoured(dem, interval=1, tolerance=tolerance, min_length=3)
    assert furthest_off(lines, dem) <= tolerance
    assert none_cross()
    assert min(np.hypot(*np.diff(line[:, :2], axis=0).T).sum() for line, _ in lines) >= 3 - 1e-6


@pytest.mark.parametrize("level", [40.0, 40.05, 39.95])
def test_no_line_wanders_over_level_water(level):
    heights = np.maximum(80 - cone() + np.random.default_rng(0).normal(0, 0.05, (101, 101)), level)
    lines = contoured(write_raster("lake.tif", heights), interval=1)
    places = np.concatenate([line for line, _ in lines])
    assert np.hypot(places[:, 0] - EAST - 50.5, places[:, 1] - NORTH + 50.5).min() > 10 / 0.3 - 2


def test_a_real_dem_has_few_vertices_and_no_scraps(data):
    dem = str(data / "dems" / "dtm_slovenia_1m.tif")
    lines = contoured(dem, interval=1)
    assert sum(len(line) for line, _ in lines) < 186_790 / 3  # gdal_contour's
    assert furthest_off(lines, dem) <= 0.25
    assert none_cross()


@pytest.mark.parametrize("ending", ["shp", "geojson", "dxf"])
def test_formats(ending):
    needs_drivers("DXF", "GeoJSON")
    dem = write_raster("pit.tif", np.abs(cone() - 44) * -1)
    expected, lines = contoured(dem, interval=1), contoured(dem, output=f"lines.{ending}", interval=1)
    for (line, fields), (same, written) in zip(expected, lines):
        np.testing.assert_allclose(same, line, rtol=0, atol=1e-6)
        assert written.get("kind") == fields["kind"] or written["Layer"][8:].lower().replace("-", " ") == fields["kind"]
    assert len(lines) == len(expected)
    assert ending != "dxf" or "LWPOLYLINE" not in Path("lines.dxf").read_text()


def test_defaults_follow_feet_and_a_base_shifts_the_levels():
    log, dem = Log(), write_raster("feet.tif", cone() * 3, (6e6, 3, 0, 2e6, 0, -3), "EPSG:2227")
    demsmith.run(demsmith.CompressJob(dem=dem, output="feet.demz"))
    assert {fields["elevation"] % 5 for _, fields in contoured("feet.demz", log)} == {0}
    assert "every 5 US ft, chosen" in log.text
    assert {round(f["elevation"] % 10, 9) for _, f in contoured(dem, interval=10, base=0.1)} == {0.1}


def test_refusals_and_a_level_dem():
    dem, log = write_raster("cone.tif", cone(301)), Log()
    assert "Try 2" in refusal(ContoursJob, dem=dem, interval=1e-4, output="lines.gpkg")
    assert "lets neighbouring contours cross" in refusal(
        ContoursJob, dem=dem, interval=1, tolerance=0.6, output="a.shp"
    )
    assert "no cell with a value" in refusal(ContoursJob, dem=write_raster("v.tif", cone() * np.nan), output="a.shp")
    assert contoured(write_raster("level.tif", np.full((1, 9), 5.0)), log) == []
    assert "no contours" in log.warnings[0]
