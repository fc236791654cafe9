import itertools

import jenkspy
import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from support import EAST, NORTH, hills, hilly_las, read_raster, refusal, scatter, write_las, write_raster

import demsmith
from demsmith import SlopeClassesJob
from demsmith.engine.rasters.slopes import BINS_PER_DEGREE, natural_breaks


def classify(**fields):
    results = demsmith.run(SlopeClassesJob(output="classes.tif", slope="slope.tif", **fields))
    return results, read_raster("classes.tif").values, read_raster("slope.tif").values


def test_slope_agrees_with_gdaldem(data):
    path = str(data / "dems/dk22.tif")
    gdal.DEMProcessing("gdal.tif", path, "slope")
    (results, classes, slope), expected = classify(dem=path), read_raster("gdal.tif").values
    np.testing.assert_allclose(slope[np.isfinite(expected)], expected[np.isfinite(expected)], atol=0.01)
    breaks = [float(limit) for limit in results["CLASS_BREAKS"].split(",")]
    np.testing.assert_array_equal(classes, np.where(np.isnan(slope), np.nan, np.searchsorted(breaks, slope) + 1))
    np.testing.assert_array_equal(classify(dem=path, breaks=results["CLASS_BREAKS"])[1], classes)


@given(st.dictionaries(st.integers(1, 400), st.integers(1, 1000), min_size=1, max_size=14), st.integers(2, 5))
def test_breaks_are_the_optimum_of_all_partitions(counts, classes):
    histogram = np.zeros(401, int)
    histogram[list(counts)] = list(counts.values())
    values = np.repeat(np.arange(401) / BINS_PER_DEGREE, histogram)

    def scatter_within(breaks):
        return sum(part.var() * len(part) for part in np.split(values, np.searchsorted(values, breaks, "right")))

    best = min(map(scatter_within, itertools.combinations(np.unique(values)[:-1], min(classes, len(counts)) - 1)))
    assert scatter_within(natural_breaks(histogram, classes)) == pytest.approx(best, abs=1e-9)


def test_breaks_agree_with_jenkspy():
    results, _, slope = classify(input=hilly_las(), cell_size=0.6)
    ours = [float(limit) for limit in results["CLASS_BREAKS"].split(",")]
    np.testing.assert_allclose(ours, jenkspy.jenks_breaks(slope.ravel(), n_classes=4)[1:-1], atol=0.02)


@pytest.mark.parametrize(
    ("crs", "map_unit", "z_unit", "fields"),
    [
        ("EPSG:26910", 1, 1, {}), ("EPSG:2992", 0.3048, 0.3048, {}), ("EPSG:26910+8228", 1, 0.3048, {}),
        ("EPSG:2992+5703", 0.3048, 1, {}), ("EPSG:26910", 1, 0.3048, {"z_unit": "feet"}),
    ],
)  # fmt: skip
def test_units_do_not_change_the_degrees(crs, map_unit, z_unit, fields):
    heights = np.add.outer(0.3 * np.arange(20), 0.4 * np.arange(30)) / z_unit
    heights[5:8, 5] = np.nan
    slope = classify(dem=write_raster("dem.tif", heights, (0, 1 / map_unit, 0, 0, 0, -1 / map_unit), crs), **fields)[2]
    np.testing.assert_allclose(slope, np.degrees(np.arctan(0.5)) + 0 * heights, atol=1e-4)
    x, y = scatter(8000)
    path = write_las("p.las", EAST + x / map_unit, NORTH + y / map_unit, 0.5 * x / z_unit, crs=crs)
    assert np.median(classify(input=path, cell_size=2 / map_unit, **fields)[2]) == pytest.approx(26.57, abs=0.3)


def test_a_dem_in_degrees_gets_true_slopes():
    # At 60° north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    heights = np.add.outer(0.3 * 11.1412 * np.arange(9), 0.4 * 5.58 * np.arange(9))
    slope = classify(dem=write_raster("dem.tif", heights, (10, 1e-4, 0, 60, 0, -1e-4), "EPSG:4326"))[2]
    np.testing.assert_allclose(slope, np.degrees(np.arctan(0.5)), atol=0.002)


def test_a_flat_dem_is_one_class():
    results, classes, slope = classify(dem=write_raster("dem.tif", np.full((5, 6), 7, "i2")))
    assert (results["CLASS_BREAKS"], results["SUGGESTED_BETA"], classes.max(), slope.max()) == ("", 75, 1, 0)


@pytest.mark.parametrize(("steepest", "beta"), [(30, 75), (45, 80), (55, 85), (70, 90)])
def test_beta_follows_the_range_of_slope(steepest, beta):
    heights = np.tile(np.maximum(np.arange(-5.0, 6), 0) * np.tan(np.radians(steepest)), (4, 1))
    assert classify(dem=write_raster("dem.tif", heights))[0]["SUGGESTED_BETA"] == beta


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 1), ("1.4", 6)])
def test_points_gain_slope_and_class(version, point_format):
    path = hilly_las(count=20_000, version=version, point_format=point_format, width=np.arange(20_000, dtype="u2"))
    classify(input=path, breaks="10; 17,5", output_points="once.laz")
    classify(input="once.laz", breaks=[10, 17.5], output_points="twice.las")
    before, after = laspy.read(path), laspy.read("twice.las")
    assert list(after.point_format.extra_dimension_names) == ["width", "slope", "slope_class"]
    for name in before.point_format.dimension_names:
        np.testing.assert_array_equal(after[name], before[name])
    x, y = np.array(after.x) - EAST, np.array(after.y) - NORTH
    true = np.degrees(np.arctan(np.hypot(hills(x + 1e-3, y) - hills(x, y), hills(x, y + 1e-3) - hills(x, y)) * 1e3))
    assert np.median(abs(after.slope - true)) < 1.5
    np.testing.assert_array_equal(after.slope_class, 1 + (after.slope > 10) + (after.slope > 17.5))


def test_classes_load_from_green_to_red_with_their_ranges(qgis):
    from qgis.core import QgsProject

    qgis.runAndLoadResults("demsmith:slopeclasses", {"INPUT": hilly_las(), "BREAKS": "4,8,13", "OUTPUT": "c.tif"})
    (layer,) = QgsProject.instance().mapLayers().values()
    classes = layer.renderer().classes()
    assert [entry.color.name() for entry in classes] == ["#38a800", "#ffeb00", "#ff9600", "#e11414"]
    assert (classes[1].value, classes[1].label) == (2, "4.00°–8.00°")
    QgsProject.instance().clear()


@pytest.mark.parametrize(
    ("fields", "word"),
    [({"breaks": "8,4"}, "BREAKS"), ({"breaks": "steep"}, "BREAKS"), ({"breaks": "5,95"}, "BREAKS"),
     ({"breaks": "nan"}, "BREAKS"), ({"classes": 1}, "CLASSES"), ({"dem": None}, "INPUT"),
     ({"output_points": "p.las"}, "INPUT"), ({}, "no cell with a value")],
)  # fmt: skip
def test_bad_requests_are_refused(fields, word):
    assert word in refusal(SlopeClassesJob, **{"dem": write_raster("void.tif", np.full((3, 3), np.nan)), **fields})
