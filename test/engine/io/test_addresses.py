"""COPC on a web server, here one on loopback."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import laspy
import lazrs
import numpy as np
import pytest
from osgeo import gdal
from support import (
    EAST,
    NORTH,
    ROOT,
    Log,
    hills,
    hilly_las,
    idw,
    made,
    read_raster,
    refusal,
    scatter,
    write_las,
    write_raster,
)

from demsmith import AutoDemJob, CompressJob, IdwJob, ReduceJob, ResampleJob, ValidateJob, run
from demsmith.engine.io import remote
from demsmith.engine.runtime.redaction import without_keys

SIDE, LEVEL = 1600, 3
CORNER = (EAST + 20, NORTH + 20, EAST + 60, NORTH + 60)


def write_copc(path):
    """All its points are in the 8 × 8 nodes of one level."""
    x, y = scatter(256_000, SIDE - 0.01, SIDE - 0.01)
    info = laspy.VLR("copc", 1, "", bytes(160))
    cloud = laspy.read(write_las(path, EAST + x, NORTH + y, hills(x / 20, y / 20), vlrs=[info]))
    keys = (x // 200 * 8 + y // 200).astype(int)
    data, start, vlr = (
        Path(path).read_bytes(),
        cloud.header.offset_to_point_data,
        lazrs.LazVlr.new_for_compression(6, 0, True),
    )
    with open(path, "r+b") as stream:
        stream.truncate(stream.seek(start))
        compressor = lazrs.LasZipCompressor(stream, vlr)
        compressor.compress_chunks([cloud.points.array[keys == key].tobytes() for key in range(64)])
        compressor.done()
        stream.seek(start)
        page, place = b"", start + 8
        for key, (count, length) in enumerate(lazrs.read_chunk_table(stream, vlr)[:64]):
            page += struct.pack("<4iQii", LEVEL, *divmod(key, 8), 0, place, length, count)
            place += length
        end = stream.seek(0, 2)
        stream.write(struct.pack("<2x16sHQ32x", b"copc", 1000, len(page)) + page)
        for at, value in (
            (235, struct.pack("<QI", end, 1)),
            (data.index(b"laszip encoded") + 52 + 12, b"\xff" * 4),
            (data.index(b"copc") + 52, struct.pack("<5dQQ", EAST + 800, NORTH + 800, 800, 800, 1, end + 60, len(page))),
        ):
            stream.seek(at)
            stream.write(value)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder, and its address."""
    folder = tmp_path_factory.mktemp("site")
    write_copc(str(folder / "a.copc.laz"))
    with subprocess.Popen(
        [sys.executable, ROOT / "test/range_server.py"], cwd=folder, stdout=subprocess.PIPE
    ) as server:
        yield folder, f"http://127.0.0.1:{int(server.stdout.readline())}"
        server.kill()


@pytest.fixture
def fetched(site):
    """A function that gives the share of the file that has been sent."""
    log = site[0] / "sent.txt"
    log.write_text("")
    return lambda: sum(map(int, log.read_text("utf-8").split())) / (site[0] / "a.copc.laz").stat().st_size


def test_only_the_nodes_within_the_extent_are_fetched(site, fetched):
    dem = idw(f"{site[1]}/a.copc.laz?key=1", extent=CORNER, cell_size=2, radius=10)
    assert 0 < fetched() < 0.15
    np.testing.assert_array_equal(dem.values, idw(site[0] / "a.copc.laz", extent=CORNER, cell_size=2, radius=10).values)
    assert dem.crs.GetAuthorityCode(None) == "25832"


@pytest.mark.parametrize("target", [None, "EPSG:32633"])
def test_autodem_fetches_no_more_than_the_surroundings(site, fetched, target):
    Path("all.vpc").write_text(json.dumps({"features": [{"assets": {"data": {"href": f"{site[1]}/a.copc.laz"}}}]}))
    dem = made(AutoDemJob, input="all.vpc", extent=CORNER, extent_crs="EPSG:25832", cell_size=2, target_crs=target)
    assert 0 < fetched() < 0.25
    assert abs(dem.values.mean() - hills(2, 2)) < 0.05


def test_the_whole_file_can_be_rewritten(site):
    counts = [
        run(ReduceJob(input=path, cell_size=20, output="r.laz"))
        for path in (f"{site[1]}/a.copc.laz", site[0] / "a.copc.laz")
    ]
    assert counts[0] == counts[1]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("none.laz", "404"),
        ("whole/a.copc.laz", "range requests"),
        ("stalling/a.copc.laz", "cannot be read"),
        ("broken/a.copc.laz", "cannot be read"),
        ("ept.json", "Entwine"),
        ("all.vpc", "Download the list"),
    ],
)
def test_a_server_that_fails_is_explained(site, monkeypatch, name, words):
    for setting, value in {"LOW_SPEED_TIME": "1", "MAX_RETRY": "0"}.items():
        monkeypatch.setitem(remote._SETTINGS, f"GDAL_HTTP_{setting}", value)
    message = refusal(IdwJob, input=f"{site[1]}/{name}")
    assert words in message and f"{site[1]}/{name}" in message


@pytest.mark.parametrize("parameter", ["INPUT", "LAYER"])
def test_an_address_in_qgis(qgis, site, parameter):
    extent = f"{CORNER[0]},{CORNER[2]},{CORNER[1]},{CORNER[3]}"
    qgis.run("demsmith:idw", {parameter: f"{site[1]}/a.copc.laz", "EXTENT": extent, "OUTPUT": "dem.tif"})
    assert Path("dem.tif").exists()


def dem_on(site, name, level=0.0, **options):
    heights = np.random.default_rng(0).normal(level, 1, (300, 300)).astype("f")
    heights[5, 5] = -77
    gdal.Translate(str(site[0] / name), write_raster("local.tif", heights, no_data=-77), **options)
    return read_raster("local.tif").values


def resampled(dem, **fields):
    return made(ResampleJob, dem=dem, method="nearest", cell_size=1, **fields)


@pytest.mark.parametrize("through_vrt", [False, True])
def test_a_raster_that_changes_on_its_server_is_fetched_anew(site, through_vrt):
    name = f"/vsicurl/{site[1]}/changing.tif"
    for level in (100, 200):
        expected = dem_on(site, "changing.tif", level)
        if through_vrt and level == 100:
            gdal.BuildVRT("mosaic.vrt", [name])
        np.testing.assert_array_equal(resampled("mosaic.vrt" if through_vrt else name).values, expected)


@pytest.mark.parametrize("request_number", range(4))
def test_points_are_asked_for_again_after_a_short_reply(site, request_number):
    expected = idw(hilly_las(site[0] / "short.laz", 20_000), cell_size=4).values
    np.testing.assert_array_equal(idw(f"{site[1]}/cut-{request_number}/short.laz", cell_size=4).values, expected)


@pytest.mark.parametrize("request_number", range(3))
@pytest.mark.parametrize("driver", ["GTiff", "COG"])
def test_a_raster_is_asked_for_again_after_a_short_reply(site, request_number, driver):
    expected = dem_on(site, f"{driver}.tif", format=driver)
    dem = resampled(f"/vsicurl/{site[1]}/cut-{request_number}/{driver}.tif")
    np.testing.assert_array_equal(dem.values, expected)
    assert dem.crs.GetAuthorityCode(None) == "25832"


@pytest.mark.parametrize("written", ["Łąka 50% é", "%C5%81%C4%85ka%2050%25%20%C3%A9"])
def test_addresses_with_spaces_and_accents(site, written):
    expected = idw(hilly_las(site[0] / "Łąka 50% é.laz")).values
    np.testing.assert_array_equal(idw(f"{site[1]}/{written}.laz?name=a b").values, expected)
    expected = dem_on(site, "Łąka 50% é.tif")
    for prefix in ("", "/vsicurl/"):
        np.testing.assert_array_equal(resampled(f"{prefix}{site[1]}/{written}.tif").values, expected)


def test_the_key_of_an_address_is_left_out_everywhere(site):
    hilly_las(site[0] / "my tile.laz", crs=None)
    dem_on(site, "signed.tif")
    server, query, log = site[1].replace("//", "//me:SECRET@"), "?sv=1&name=a b&sig=SECRET/x%3D", Log()
    points, dem = f"{server}/my tile.laz{query}", f"/vsicurl/{server}/signed.tif{query}"
    run(ReduceJob(input=points, output="r.laz", report="reduce.html"), log)
    run(CompressJob(dem=dem, output="d.demz", report="compress.html"), log)
    run(ValidateJob(dem=dem, reference=dem, report="validate.html", output="d.tif"), log)
    errors = [
        refusal(IdwJob, input=f"{points}&key=wrong"),
        refusal(IdwJob, input=points, filter="colour > 1"),
        refusal(IdwJob, input=f"{server}/ept.json{query}"),
        refusal(ResampleJob, dem=f"{dem}&key=wrong"),
    ]
    assert "SECRET" not in log.text + "".join(errors) and all(site[1] in error for error in errors)
    assert [path.name for path in Path().iterdir() if b"SECRET" in path.read_bytes()] == []
    assert f"INPUT={site[1]}/my tile.laz" in Path("reduce.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("In https://h/a.laz?sig=K, and (https://h/b.laz?K). Why?", "In https://h/a.laz, and (https://h/b.laz). Why?"),
        ("/vsicurl?max_retry=3&url=https%3A%2F%2Fh%2Fa.tif%3Fsig%3DK&cookie=K is", "/vsicurl/https://h/a.tif is"),
        ("PG:dbname=a password='K K' table=b", "PG:dbname=a table=b"),
        ("FILTER z>1?2:3 of a@b.las", "FILTER z>1?2:3 of a@b.las"),
    ],
)
def test_only_the_keys_go_from_a_text(text, shown):
    assert without_keys(text) == shown
