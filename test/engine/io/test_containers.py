"""Points in rasters and archives, lists with other files in them, and outputs in other formats."""

import gzip
import json
import shutil
import struct
import zipfile
from pathlib import Path

import laspy
import lazrs
import numpy as np
import pytest
from osgeo import gdal
from support import (
    EAST,
    NORTH,
    Log,
    ground_of,
    hills,
    hilly_las,
    idw,
    made,
    needs_drivers,
    patch,
    qgis_process,
    read_raster,
    reference,
    refusal,
    scatter,
    scripts_run,
    write_las,
    write_raster,
)  # fmt: skip

import demsmith
from demsmith import AlignStripsJob, AutoDemJob, IdwJob, ReduceJob, ResampleJob
from demsmith.engine.io import archives
from demsmith.engine.io.text import source

HEIGHTS = np.random.default_rng(0).normal(hills(*np.meshgrid(np.arange(40), np.arange(30))), 0.1).astype("f")


@pytest.fixture
def tile():
    """The DEM of tile.xyz, which has a .prj."""
    np.savetxt("tile.xyz", ground_of(hilly_las()), "%.3f")
    Path("tile.prj").write_text(reference("EPSG:25832").ExportToWkt())
    return idw("tile.xyz").values


@pytest.mark.parametrize(("name", "driver"), [("d.asc", "AAIGrid"), ("d.txt", "AAIGrid"), ("d.img", "HFA")])
def test_a_rasters_cells_are_the_points(name, driver):
    needs_drivers(driver)
    Path("in").mkdir()
    gdal.Translate(f"in/{name}", write_raster("d.tif", HEIGHTS, (EAST + 0.3, 2, 0, NORTH, 0, -2)), format=driver)
    dem = made(AutoDemJob, input="in")
    np.testing.assert_allclose(dem.transform, (EAST + 0.3, 2, 0, NORTH, 0, -2), atol=1e-6, rtol=0)
    np.testing.assert_array_equal(dem.values, HEIGHTS)
    assert dem.crs.GetUTMZone() == 32


def test_text_beside_a_rasters_header_is_text(tile):
    gdal.Translate("tile.bil", write_raster("d.tif", HEIGHTS), format="EHdr")
    np.testing.assert_array_equal(idw("tile.xyz").values, tile)


def test_a_rotated_raster_gives_its_points_and_a_picture_none():
    write_raster("d.tif", HEIGHTS, (EAST, 0.8, 0.6, NORTH, 0.6, -0.8))
    demsmith.run(ReduceJob(input="d.tif", output="r.las", cell_size=0.5))
    np.testing.assert_allclose(laspy.read("r.las").xyz[1], (EAST + 1.5, NORTH + 0.5, HEIGHTS[0, 1]), atol=1e-3, rtol=0)
    assert "picture" in refusal(IdwJob, input=write_raster("rgb.tif", np.zeros((3, 9, 9), np.uint8)))


def test_a_raster_layer_with_open_options(qgis):
    from qgis.core import QgsRasterLayer

    dataset = gdal.Open(write_raster("d.tif", HEIGHTS), gdal.GA_Update)
    dataset.BuildOverviews("NEAREST", [2])
    del dataset
    path = str(Path("d.tif").resolve()) + "|option:OVERVIEW_LEVEL=0"
    for algorithm, fields in (
        ("resample", {"DEM": QgsRasterLayer(path, "d"), "CELL_SIZE": 2}),
        ("autodem", {"LAYER": QgsRasterLayer(path, "d")}),
    ):
        qgis.run(f"demsmith:{algorithm}", {**fields, "OUTPUT": str(Path("o.tif").resolve())})
        assert np.isin(read_raster("o.tif").values, HEIGHTS).all()
    assert "is an input" in refusal(ResampleJob, dem=path, output="d.tif")


def test_gzip_alone_and_in_a_folder(tile):
    Path("in").mkdir()
    Path("in/tile.xyz.gz").write_bytes(gzip.compress(Path("tile.xyz").read_bytes()))
    shutil.copy("tile.prj", "in")
    for path in ("in", "in/tile.xyz.gz"):
        dem = idw(path, log := Log())
        np.testing.assert_array_equal(dem.values, tile)
        assert dem.crs and "in/tile.xyz.gz is read as" in log.text.replace("\\", "/") and ".partial" not in log.text
    Path("cut.xyz.gz").write_bytes(Path("in/tile.xyz.gz").read_bytes()[:5000])
    assert "cut.xyz.gz is truncated" in refusal(IdwJob, input="cut.xyz.gz")


def test_zip_with_its_companions(tile):
    with zipfile.ZipFile("t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("tile.xyz", "../survey/tile.xyz")
        archive.write("tile.prj", "../survey/tile.prj")
        archive.writestr("README.txt", "Flown in 2020, 2021, 2022.")
        archive.writestr("__MACOSX/survey/._tile.xyz", "\0\5")
    np.testing.assert_array_equal(idw("t.zip").values, tile)
    assert not Path("survey").exists()
    with zipfile.ZipFile("bad.zip", "w") as archive:
        archive.writestr("a.xyz", "1 2 3\n4 5 6\n7 8 oops\n")
    assert f"line 3 of {Path('bad.zip/a.xyz')}" in refusal(IdwJob, input="bad.zip")


def test_archives_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS_ALLOWED", 1000)
    rows = b"1 2 3\n" * 100_000
    Path("a.xyz.gz").write_bytes(gzip.compress(rows))
    Path("parts.xyz.gz").write_bytes(gzip.compress(rows) + gzip.compress(b"1 2 3\n"))
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.xyz", rows)
    for path in ("a.xyz.gz", "parts.xyz.gz", "a.zip"):
        assert "The limit is 100 times" in refusal(IdwJob, input=path)


def test_vpz():
    expected = idw(hilly_las()).values
    with zipfile.ZipFile("all.vpz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("all.vpc", json.dumps({"features": [{"assets": {"data": {"href": "./hills.las"}}}]}))
    np.testing.assert_array_equal(idw("all.vpz").values, expected)


def test_strays_in_a_list_are_passed_over(tile):
    strays = {"README.txt": "Survey 1, 2, 3", "tile_index.csv": "a,1,2,3,4\n", "tile.lax": "LASX", "meta.xml": "<a/>"}
    for name, text in strays.items():
        Path(name).write_text(text)
    np.testing.assert_array_equal(idw([*strays, "tile.xyz", "tile.prj"], log := Log()).values, tile)
    assert "README.txt" in log.text and not log.warnings
    idw(".", log)
    assert "tile.xyz" in log.warnings[0]


@pytest.mark.parametrize("block", [700, 1 << 22])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_line_breaks_in_quoted_fields(monkeypatch, tile, block, end):
    monkeypatch.setattr(source, "_BLOCK", block)
    notes = [
        "plain",
        f'"two{end}lines"',
        f'"like a row:{end}1,2,3,x"',
        '12" pipe',
        f'"said ""so"",{end}{end}twice"',
        '"a,"',
    ]
    lines = [f"{x:.3f},{y:.3f},{z:.3f},{notes[n % 6]}" for n, (x, y, z) in enumerate(np.loadtxt("tile.xyz"))]
    text = end.join([f'x,y,z,"field{end}note"', *lines, ""])
    Path("n.csv").write_bytes(text.encode())
    np.testing.assert_array_equal(idw("n.csv").values, tile)
    Path("n.csv").write_bytes(f"{text}1,oops,3,a{end}".encode())
    assert f"line {text.count(end) + 1} of" in refusal(IdwJob, input="n.csv")


@pytest.mark.parametrize("point_format", [1, 6])
def test_a_laz_chunk_size_of_zero(point_format):
    path = hilly_las("p.laz", 300, point_format=point_format)
    expected = idw(path).values
    patch(path, Path(path).read_bytes().index(b"laszip encoded") + 52 + 12, bytes(4))
    np.testing.assert_array_equal(idw(path).values, expected)


def test_a_laz_chunk_size_of_zero_may_stand_for_chunks_of_any_size():
    path = hilly_las("p.laz", 300, point_format=6)
    expected, cloud, data = idw(path).values, laspy.read(path), Path(path).read_bytes()
    vlr, record = lazrs.LazVlr.new_for_compression(6, 0, True), data.index(b"laszip encoded") + 52
    with open(path, "r+b") as stream:
        stream.truncate(stream.seek(cloud.header.offset_to_point_data))
        compressor = lazrs.LasZipCompressor(stream, vlr)
        compressor.compress_chunks([part.tobytes() for part in np.split(cloud.points.array, [70])])
        compressor.done()
    patch(path, record + 12, bytes(4))
    np.testing.assert_array_equal(idw(path).values, expected)


@pytest.mark.skipif("1.5" not in laspy.supported_versions(), reason="Python 3.9's laspy cannot write it")
def test_las_1_5_keeps_its_times():
    paths = []
    for offset in (1300, 1400):
        x, y = scatter(500, seed=offset)
        cloud = laspy.read(write_las("p.las", EAST + x, NORTH + y, hills(x, y), version="1.5", gps_time=x + 5))
        cloud.header.gps_time_offset, cloud.header.global_encoding.gps_time_offset = offset, True
        cloud.write(f"{offset}.las")
        paths.append(f"{offset}.las")
    true_times = np.concatenate([laspy.read(path).gps_time + 1e6 * int(path[:4]) for path in paths])
    demsmith.run(AlignStripsJob(input=paths, output="a.laz"))
    cloud = laspy.read("a.laz")
    np.testing.assert_allclose(cloud.gps_time + 1e6 * cloud.header.gps_time_offset, true_times, atol=1e-5, rtol=0)
    assert struct.unpack_from("<2d", Path("a.laz").read_bytes(), 375) == (cloud.gps_time.max(), cloud.gps_time.min())


def test_a_format_that_would_spoil_the_dem_is_warned_of_before_the_work():
    needs_drivers("USGSDEM", "netCDF")
    if not gdal.GetDriverByName("USGSDEM").GetMetadataItem("DCAP_CREATECOPY"):
        pytest.skip("this GDAL no longer writes that format")

    class Stopped(Log):
        def is_cancelled(self):
            return bool(self.warnings)

    with pytest.raises(demsmith.Cancelled):
        demsmith.run(IdwJob(input=hilly_las(), output="o.dem"), log := Stopped())
    assert (
        "changes the heights" in log.warnings[0] and "moves the cells" in log.warnings[0] and ".tif" in log.warnings[0]
    )
    assert "Using" not in log.text
    for ending in ("asc", "img", "gpkg", "nc", "grd", "bil"):
        demsmith.run(IdwJob(input="hills.las", output=f"o.{ending}"), log := Log())
        assert not log.warnings


def test_an_inputs_sidecar_is_never_overwritten(tile):
    needs_drivers("AAIGrid")
    before = Path("tile.prj").read_bytes()
    assert idw("tile.xyz", output="tile.asc").crs.GetAuthorityCode(None) == "25832"
    assert Path("tile.prj").read_bytes() == before
    assert "tile.prj" in refusal(IdwJob, input="tile.xyz", output="tile.asc", target_crs="EPSG:25833")
    assert "belongs to an input" in refusal(AutoDemJob, input="tile.xyz", report="tile.prj")


def test_the_callers_gdal_cache_stays():
    before = gdal.GetCacheMax()
    idw(hilly_las(), memory_mb=1)
    assert gdal.GetCacheMax() == before


def test_an_unknown_parameter_gets_the_nearest_name():
    done = scripts_run("run", "demsmith:idw", "--", f"INPUT={hilly_las()}", "CELLSIZE=1", "OUTPUT=o.tif")
    assert done.returncode == 0 and "CELLSIZE, which is ignored. The nearest name is CELL_SIZE" in done.stdout


def test_ignored_parameters_are_hidden_and_accepted(qgis):
    from qgis.core import QgsApplication

    from demsmith.algorithms.framework.host import compat

    def is_hidden(name, parameter):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"demsmith:{name}")
        return bool(algorithm.parameterDefinition(parameter).flags() & compat.HIDDEN)

    assert is_hidden("ircim", "SCHEDULER") and is_hidden("ircim", "TILE_SIZE") and not is_hidden("idw", "SCHEDULER")
    assert qgis_process("demsmith:ircim", INPUT=hilly_las(), TILE_SIZE=64, OUTPUT="o.tif")["ITERATIONS"]


def test_numbers_in_a_note_are_not_taken_for_the_point():
    x, y = scatter(40)
    rows = [f"P{n},{EAST + x[n]:.2f},{NORTH + y[n]:.2f},{100 + n / 50:.2f}" for n in range(40)]
    Path("plain.csv").write_text("".join(f"{row}\n" for row in ["name,x,y,z", *rows]))
    Path("notes.csv").write_text("name,x,y,z,note\n" + "".join(f'{row},"7 C, 73 mm, 42 m, no 56 b"\n' for row in rows))
    np.testing.assert_array_equal(idw("notes.csv").values, idw("plain.csv").values)


def test_a_complaint_of_gdals_that_is_not_utf8_is_still_a_clear_error():
    band = b'<VRTRasterBand dataType="Fl\xe8at" band="1"/>'
    Path("odd.vrt").write_bytes(b'<VRTDataset rasterXSize="1" rasterYSize="1">%s</VRTDataset>' % band)
    assert "odd.vrt cannot be read as a raster (Invalid dataType = Fl" in refusal(demsmith.FillGapsJob, dem="odd.vrt")
