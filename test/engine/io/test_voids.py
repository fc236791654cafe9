import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, Log, hills, idw, made, read_raster, refusal, write_las, write_raster

import demsmith
from demsmith import AutoDemJob, CompressJob, DecompressJob, FillGapsJob, IdwJob, ResampleJob, ValidateJob
from demsmith.engine.geometry.grid import Tile
from demsmith.engine.io.raster.reader import Dem

HEIGHTS = hills(*np.meshgrid(np.arange(40), np.arange(40))).round(2)
HOLE = np.zeros((40, 40), bool)
HOLE[10:18, 20:28] = True


def with_hole(kind):
    if kind == "alpha":
        path = write_raster("d.tif", np.array([HEIGHTS * ~HOLE, 255 * ~HOLE], np.float32))
        dataset = gdal.Open(path, gdal.GA_Update)
        dataset.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
        return path
    value, dtype, declared = kind
    return write_raster("d.tif", np.where(HOLE, value, HEIGHTS).astype(dtype), no_data=declared)


@pytest.mark.parametrize(
    "kind",
    [
        "alpha", (np.finfo("f").min, "f", -3.4e38), (3.4e38, "f", None), (-9999, "f", None), (-10000, "d", -9999),
        (-32768, "h", None), (65535, "H", None), (np.nan, "f", -9999),
    ],
)  # fmt: skip
def test_every_kind_of_void_in_a_raster(kind):
    path, log = with_hole(kind), Log()
    np.testing.assert_array_equal(np.isnan(Dem(path).read(Tile(0, 0, 40, 40))), HOLE)
    assert abs(made(FillGapsJob, log, dem=path).values - HEIGHTS).max() < 1.5
    assert "Filled 64 cells" in log.text
    if kind != "alpha" and kind[2] is None:
        assert log.warnings[0].startswith("64 cells of d.tif")
    np.testing.assert_array_equal(np.isnan(made(ResampleJob, dem=path, cell_size=1).values), HOLE)


def test_a_void_is_not_blended_into_a_reprojected_reference():
    path = with_hole((-10000, "f", None))
    gdal.Warp("w.tif", write_raster("whole.tif", HEIGHTS), dstSRS="EPSG:25833", resampleAlg="bilinear", dstNodata=-1)
    assert demsmith.run(ValidateJob(dem="w.tif", reference=path))["MAX"] < 1


def test_true_depths_are_no_voids():
    depths, log = np.arange(-11_000, -9400, dtype="h").reshape(40, 40), Log()
    assert demsmith.run(ValidateJob(dem=write_raster("d.tif", depths), reference="d.tif"), log)["COUNT"] == 1600
    assert not log.warnings


@pytest.mark.parametrize("max_error", [0, 0.07])
def test_compress_keeps_an_undeclared_void(max_error):
    heights = np.tile(HEIGHTS, (8, 8)).astype("f")
    heights[7, 9] = heights[200, 201] = -10000
    demsmith.run(CompressJob(dem=write_raster("d.tif", heights), output="d.demz", max_error=max_error))
    demsmith.run(DecompressJob(input="d.demz", output="e.tif"))
    np.testing.assert_array_equal(read_raster("e.tif").values == -10000, heights == -10000)


def test_real_undeclared_voids(data):
    first, second = map(str, sorted((data / "epochs").glob("*.tif")))
    assert demsmith.run(ValidateJob(dem=first, reference=second))["MAX"] < 15


def rows(void, separator):
    places = (
        (EAST + col, NORTH - row, void if HOLE[row, col] or (row < 30 and col > 37) else HEIGHTS[row, col])
        for row, col in np.ndindex(40, 40)
    )
    return "".join(separator.join(map(str, place)) + "\n" for place in places)


@pytest.mark.parametrize(
    ("void", "separator"),
    [(-9999, " "), ("NaN", " "), ("-nan", "\t"), ("", ","), ("", ";"), ('""', ","), ("NULL", ","), (-3.4e38, " ")],
)
def test_rows_without_a_height_are_counted_and_skipped(tmp_path, void, separator):
    (tmp_path / "p.txt").write_text(rows(void, separator))
    log = Log()
    dem = made(AutoDemJob, log, input="p.txt", water="fill")
    assert abs(dem.values - HEIGHTS).max() < 1.5
    assert sum(warning.startswith("124 points of p.txt") for warning in log.warnings) == 1


def test_a_file_may_start_with_thousands_of_empty_heights(tmp_path):
    (tmp_path / "p.csv").write_text(
        "x,y,z\n" + "".join(f"{EAST + n},{NORTH + 9},\n" for n in range(3000)) + rows("", ",")
    )
    assert idw("p.csv").values.shape == (40, 40)


def test_sentinels_in_las_and_arrays():
    x, y = (axis.ravel() for axis in np.meshgrid(EAST + np.arange(40), NORTH - np.arange(40)))
    z = np.where(HOLE, -9999, HEIGHTS).ravel()
    np.save("p.npy", np.column_stack([x, y, np.where(z < 0, np.nan, z)]))
    for path in (write_las("p.laz", x, y, z), "p.npy"):
        assert np.nanmin(idw(path, log := Log()).values) > 90 and "64 points" in log.text
    assert "No points are left" in refusal(IdwJob, input=write_las("q.las", x, y, 0 * z - 9999))
