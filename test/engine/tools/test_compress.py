"""compress and decompress, from file to file."""

import gc
import re
from pathlib import Path

import numpy as np
import pytest
from demz_samples import terrain
from osgeo import gdal, osr
from support import EAST, NORTH, Log, patch, reference, refusal, write_raster

import demsmith
from demsmith.engine.jobs.compress import PREDICTORS
from demsmith.engine.runtime.errors import Cancelled
from demsmith.engine.tools.compress import run as compress_module


def compress(dem, **fields):
    return demsmith.run(demsmith.CompressJob(dem=dem, **{"output": "dem.demz", **fields}))


def decompress(log=None, output="back.tif", **fields):
    demsmith.run(demsmith.DecompressJob(input="dem.demz", output=output, **fields), log)
    return gdal.Open(output)


def facts(dataset):
    """What gdalinfo says, less how the file is stored, with the bytes of each band and mask."""
    info = gdal.Info(dataset, format="json", extraMDDomains=["survey"])
    info["metadata"].pop("IMAGE_STRUCTURE", None)
    for number, band in enumerate(info["bands"], 1):
        source = dataset.GetRasterBand(number)
        band.update(block=None, cells=source.ReadRaster(), valid=source.GetMaskBand().ReadRaster())
        band.update(exactly=repr((source.GetScale() or 1.0, source.GetOffset() or 0.0, source.GetNoDataValue())))
    return info["bands"], info["metadata"], info.get("gcps"), dataset.GetGeoTransform(can_return_null=True)


def assert_round_trip(path):
    compress(path)
    original, back = gdal.Open(str(path)), decompress()
    assert facts(back) == facts(original)
    assert (
        back.GetSpatialRef().IsSame(original.GetSpatialRef()) if original.GetProjection() else not back.GetProjection()
    )


def test_the_output_is_closed_when_the_host_has_turned_exceptions_on():
    """Reading an empty CRS then raises, and what the exception holds must not keep the file open."""
    dataset = gdal.GetDriverByName("GTiff").Create("dem.tif", 300, 20, 1, gdal.GDT_Float32)
    dataset.GetRasterBand(1).WriteArray(terrain(20, 300))
    del dataset
    were_on = osr.GetUseExceptions()
    osr.UseExceptions()
    gc.disable()
    try:
        assert_round_trip("dem.tif")
    finally:
        gc.enable()
        if not were_on:
            osr.DontUseExceptions()


@pytest.mark.parametrize("kind", ["Byte", "Int8", "UInt16", "Int16", "UInt32", "Int32", "UInt64", "Int64", "Float64"])
def test_every_type_with_its_largest_no_data_value(kind):
    code, options = gdal.GetDataTypeByName(kind), []
    if not code and kind != "Int8":
        pytest.skip("this GDAL has no such type")
    if not code:
        code, options = gdal.GDT_Byte, ["PIXELTYPE=SIGNEDBYTE"]
    dtype = np.dtype(kind.lower().replace("byte", "uint8"))
    cells = (terrain(9, 600) / 2).astype(dtype)
    cells[2] = void = np.iinfo(dtype).max if dtype.kind != "f" else np.finfo(dtype).min.item()
    dataset = gdal.GetDriverByName("GTiff").Create("dem.tif", 600, 9, 1, code, options)
    dataset.GetRasterBand(1).SetNoDataValue(void)
    dataset.WriteRaster(0, 0, 600, 9, cells.tobytes())
    del dataset
    assert_round_trip("dem.tif")


@pytest.mark.parametrize("mask", ["binary", "graded", "per band"])
def test_all_that_describes_a_raster_comes_back(mask):
    cells = np.stack([terrain(40, 530, seed) for seed in range(3)]).astype("f4")
    cells.view("u4")[0, 5, :4] = 0x7F800001, 0xFFC01234, 0x80000000, 0xFF800000
    cells.view("u4")[1] = 0x7FC00007
    transform = (EAST + 0.1, 1 / 3, 0.01, NORTH + 0.7, -0.02, -1 / 7)
    dataset = gdal.Open(write_raster("dem.tif", cells, transform, "EPSG:25832+7837", np.nan), gdal.GA_Update)
    dataset.SetMetadata({"AREA_OR_POINT": "Point", "NOTE": "<b>Höhe</b> & a=b"})
    dataset.SetMetadata({"FLOWN": "2020"}, "survey")
    band = dataset.GetRasterBand(3)
    band.SetScale(1 / 3), band.SetOffset(-0.1), band.SetUnitType("ft"), band.SetDescription("crowns")
    band.SetMetadata({"SENSOR": "x"})
    band.CreateMaskBand(0 if mask == "per band" else gdal.GMF_PER_DATASET)
    band.GetMaskBand().WriteArray((cells[0] > 90) * np.uint8(255 if mask == "binary" else 77))
    del band, dataset
    assert_round_trip("dem.tif")


def test_what_a_geotiff_cannot_hold_goes_beside_it():
    write_raster("source.tif", np.stack([terrain(8, 8)] * 3).astype("i2"), crs=None)
    dataset = gdal.Translate("dem.vrt", "source.tif")
    dataset.SetSpatialRef(reference("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=6371000"))
    dataset.GetRasterBand(1).SetNoDataValue(99), dataset.GetRasterBand(2).SetNoDataValue(100)
    dataset.GetRasterBand(1).SetCategoryNames(["low", "high"])
    del dataset
    assert_round_trip("dem.vrt")


def test_metadata_that_a_geotiff_drops_without_a_crs():
    dataset = gdal.Translate("dem.vrt", write_raster("source.tif", terrain(8, 8), crs=None))
    dataset.SetMetadata({"AREA_OR_POINT": "Area", "SOURCE": "survey"})
    del dataset
    assert_round_trip("dem.vrt")


def test_palette_and_control_points():
    dataset = gdal.Open(write_raster("dem.tif", terrain(1, 1).astype("u1"), None, None), gdal.GA_Update)
    palette = gdal.ColorTable()
    palette.CreateColorRamp(0, (0, 0, 0, 255), 255, (9, 200, 30, 255))
    dataset.GetRasterBand(1).SetColorTable(palette)
    dataset.SetGCPs([gdal.GCP(10.5, 50.25, 3, 0, 1)], reference("EPSG:4326"))
    del dataset
    assert_round_trip("dem.tif")
    assert "no georeferencing" in refusal(demsmith.DecompressJob, input="dem.demz", extent=(0, 0, 1, 1))


@pytest.mark.parametrize("cols", [1100, 7700])
def test_the_file_is_the_same_for_any_threads(cols):
    dem = write_raster("dem.tif", terrain(520, cols).astype("f4"))
    for threads in (1, 3):
        compress(dem, threads=threads, output=f"{threads}.demz", verify=threads == 1)
    assert Path("1.demz").read_bytes() == Path("3.demz").read_bytes()


@pytest.mark.parametrize(("kind", "sea"), [("i2", -9999), ("f4", -9999), ("f4", 0), ("i2", 60)])
def test_sea_and_voids_cost_almost_nothing(kind, sea):
    land, coast = terrain(200, 200), np.full((1000, 1000), float(sea))
    coast[100:300, 100:300] = land
    alone, with_sea = (
        compress(write_raster("dem.tif", cells.astype(kind), no_data=-9999))["BITS_PER_CELL"] * cells.size
        for cells in (land, coast)
    )
    assert with_sea - alone < 0.02 * coast.size


def test_max_error_is_in_heights_after_scaling():
    cells = (terrain(60, 60) * 100).astype("i2")
    dataset = gdal.Open(write_raster("dem.tif", cells), gdal.GA_Update)
    dataset.GetRasterBand(1).SetScale(0.01)
    del dataset
    compress("dem.tif", max_error=0.055)
    assert abs(decompress().ReadAsArray() - cells).max() == 5


def test_an_extent_reads_only_its_tiles():
    cells = terrain(520, 1030).astype("i2")
    compress(write_raster("dem.tif", cells))
    patch("dem.demz", 2000, b"damage")
    assert "tile at column 0, row 0" in refusal(demsmith.DecompressJob, input="dem.demz")
    log = Log()
    part = decompress(log, extent=(EAST + 600.5, NORTH - 900, EAST + 700, NORTH - 500))
    np.testing.assert_array_equal(part.ReadAsArray(), cells[500:, 600:700])
    assert part.GetGeoTransform() == (EAST + 600, 1, 0, NORTH - 500, 0, -1)
    assert "from 2 of 6 tiles" in log.text
    assert "lies outside" in refusal(demsmith.DecompressJob, input="dem.demz", extent=(0, 0, 1, 1))


def test_a_faulty_encoder_is_caught_before_anything_is_written(monkeypatch):
    encode = compress_module.encode_tile
    monkeypatch.setattr(compress_module, "encode_tile", lambda cells, *rest: encode(cells + 1, *rest))
    dem = write_raster("dem.tif", terrain(9, 9))
    assert "did not decode" in refusal(demsmith.CompressJob, dem=dem, output="dem.demz")
    assert compress(dem, verify=False)["BITS_PER_CELL"] > 0


def test_bad_input_is_refused():
    dem = write_raster("dem.tif", terrain(99, 99))
    write_raster("complex.tif", terrain(3, 3).astype("c8"))
    Path("cut.tif").write_bytes(Path(dem).read_bytes()[:9000])
    for fields, message in [
        ({"dem": "complex.tif"}, "complex numbers"),
        ({"dem": "cut.tif"}, "cannot be read"),
        ({"dem": "absent.tif"}, "does not exist"),
        ({"dem": dem, "max_error": -1}, "MAX_ERROR"),
        ({"dem": dem, "output": "small.tif"}, "End it in .demz"),
    ]:
        assert message in refusal(demsmith.CompressJob, **{"output": "dem.demz", **fields})
    compress(dem)
    Path("cut.demz").write_bytes(Path("dem.demz").read_bytes()[:-1])
    for path, message in [("cut.demz", "cut short"), (dem, "not a .demz"), ("absent", "does not exist")]:
        assert message in refusal(demsmith.DecompressJob, input=path)


def test_cancelling_leaves_nothing():
    log = Log()
    log.is_cancelled = lambda: bool(log.fractions)
    with pytest.raises(Cancelled):
        demsmith.run(demsmith.CompressJob(dem=write_raster("dem.tif", terrain(9, 2000)), output="dem.demz"), log)
    assert [path.name for path in Path().iterdir()] == ["dem.tif"]


@pytest.mark.parametrize("cells", [np.full((3, 3), np.nan), terrain(3, 6000)], ids=["void", "sampled"])
def test_the_report_copes(cells):
    compress(write_raster("a&b;.tif", cells), report="report.html", max_error=0.01)
    page = Path("report.html").read_text("utf-8")
    assert "a&amp;b;.tif" in page
    assert ("tiles spread over the DEM" in page) == (cells.size > 9)


def test_both_algorithms_in_qgis_with_the_report(qgis):
    from qgis.core import QgsProcessingException, QgsProject

    cells = terrain(60, 70).astype("i2")
    made = qgis.run("demsmith:compress", {
        "DEM": write_raster("dem.tif", cells), "PREDICTOR": "jpeg-1", "CODER": "huffman",
        "OUTPUT": "TEMPORARY_OUTPUT", "REPORT": "TEMPORARY_OUTPUT",
    })  # fmt: skip
    assert made["BITS_PER_CELL"] == 8 * Path(made["OUTPUT"]).stat().st_size / cells.size
    page = Path(made["REPORT"]).read_text("utf-8")
    assert all(word in page for word in (*PREDICTORS, "gzip", "GeoTIFF"))
    row = re.findall("<td>(.*?)</td>", re.search("<td>jpeg-1:.*", page)[0])
    corrections = np.r_[np.diff(cells).ravel(), np.diff(cells[:, 0]), 0]
    shares = np.unique(corrections, return_counts=True)[1] / cells.size
    assert row[1] == f"{-(shares * np.log2(shares)).sum():.3f}"
    assert row[3] == f"{corrections.min()} to {corrections.max()}"
    assert row[6] == f"{100 * np.mean(abs(corrections) <= 2):.1f} %"

    extent = f"{EAST + 5},{EAST + 20},{NORTH - 9},{NORTH} [EPSG:25832]"
    qgis.runAndLoadResults(
        "demsmith:decompress", {"INPUT": made["OUTPUT"], "EXTENT": extent, "OUTPUT": "TEMPORARY_OUTPUT"}
    )
    (layer,) = (each for each in QgsProject.instance().mapLayers().values() if "shading" not in each.name())
    assert layer.renderer().type() == "singlebandpseudocolor"
    np.testing.assert_array_equal(gdal.Open(layer.source()).ReadAsArray(), cells[:9, 5:20])
    QgsProject.instance().clear()
    with pytest.raises(QgsProcessingException, match=r"not a \.demz"):
        qgis.run("demsmith:decompress", {"INPUT": "dem.tif", "OUTPUT": "TEMPORARY_OUTPUT"})


@pytest.mark.parametrize(
    ("name", "rival", "share"), [("jacksboro", 4.52, 0.97), ("texas", 1.96, 0.97), ("dk22", 12.58, 0.95)]
)
def test_real_dems_beat_the_best_other_format(data, name, rival, share):
    """The rivals are JPEG XL at effort 9 and, for dk22, the smallest GeoTIFF, in bits a cell."""
    assert_round_trip(data / "dems" / f"{name}.tif")
    assert 8 * Path("dem.demz").stat().st_size / gdal.Open("back.tif").ReadAsArray().size < share * rival
