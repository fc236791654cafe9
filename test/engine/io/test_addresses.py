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
from support import EAST, NORTH, ROOT, hills, idw, made, refusal, scatter, write_las

from demsmith import AutoDemJob, IdwJob, ReduceJob, run
from demsmith.engine.io import remote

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
