"""Jobs with TILE_FOLDER: the mosaic is the single file, and a run goes on from wherever the last one stopped."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, Log, cut_up, hills, made, patch, read_raster, scatter, write_las, write_shapes

import demsmith
from demsmith import AutoDemJob, DemsmithError, DsmJob, GridJob, IdwJob
from demsmith.engine.io.las.laz import LazPoints
from demsmith.engine.methods.ground import classifier, noted_windows
from demsmith.engine.methods.review import survey_review
from demsmith.engine.points import store
from demsmith.engine.points.catalogue import cache
from demsmith.engine.runtime.environment import WORKER
from demsmith.engine.tiling import folder


def row_of_files(count=5, folder="in"):
    os.makedirs(folder)
    for number in range(count):
        x, y = scatter(2000, 39.99, 30, seed=number)
        write_las(f"{folder}/{number}.laz", EAST + 40 * number + x, NORTH + y, hills(40 * number + x, y))
    return folder


def tiled(job_type=IdwJob, log=None, **fields):
    fields = {"cell_size": 1, "radius": 3, **fields} if job_type is IdwJob else fields
    return made(job_type, log, **{"input": "in", "output": "dem.vrt", "tile_folder": "tiles", **fields})


def dates():
    return {path.name: path.stat().st_mtime_ns for path in Path("tiles").glob("*.tif")}


def contents(path="tiles"):
    return {tile.name: tile.read_bytes() for tile in Path(path).glob("*.tif")}


def assert_same(mosaic, single):
    assert mosaic.transform == single.transform
    assert mosaic.crs.IsSame(single.crs)
    np.testing.assert_array_equal(mosaic.values, single.values)


@pytest.mark.parametrize(
    ("job_type", "raw", "fields", "others"),
    [
        (IdwJob, False, {"cell_size": None, "radius": None}, ()),
        (GridJob, False, {"method": "kriging", "tile_width": 50}, ()),
        (GridJob, False, {"method": "snap", "features": "pcount", "multiband": True}, ()),
        (AutoDemJob, False, {"memory_mb": 1, "doubts": "doubts.gpkg"}, ("uncertainty", "origin")),
        (AutoDemJob, True, {"report": "report.html"}, ()),
        (DsmJob, True, {}, ("canopy",)),
    ],
)
def test_the_mosaic_is_the_single_file(sample, raw_sample, job_type, raw, fields, others):
    files = cut_up(raw_sample if raw else sample[0], "in", 3)
    whole = {name: value for name, value in fields.items() if name != "tile_width"}
    single = made(job_type, input=files, **whole, **{name: f"{name}.tif" for name in others})
    assert_same(tiled(job_type, **fields, **{name: f"{name}.vrt" for name in others}), single)
    for name in others:
        assert_same(read_raster(f"{name}.vrt"), read_raster(f"{name}.tif"))
        assert sorted(path.name for path in Path("tiles", name).glob("*.tif")) == sorted(dates())
    if "tile_width" in fields:
        assert all(float(corner) % 50 == 0 for name in dates() for corner in name[:-4].split("_"))
    else:
        assert sorted(dates()) == sorted(name.replace(".laz", ".tif") for name in os.listdir(files))
    assert [path.name for path in Path("tiles/.demsmith").glob(".*")] == []


def test_a_large_survey_in_many_windows_with_buffers_and_a_tiny_cache(raw_sample, monkeypatch):
    for module in (classifier, noted_windows):
        monkeypatch.setattr(module, "CORE", 45)
    for name, value in {"_CORE": 60, "_HALO": 30}.items():
        monkeypatch.setattr(survey_review, name, value)
    monkeypatch.setattr(noted_windows, "_LEAST_BAND", 2)
    monkeypatch.setattr(store, "LARGE", 5000)
    monkeypatch.setattr(cache.BatchCache, "for_points", lambda *_: cache.BatchCache(300_000, 200_000))
    log, files = Log(), cut_up(raw_sample, "in", 2, buffer=5)
    assert_same(tiled(AutoDemJob, log), made(AutoDemJob, input=files))
    assert "the tiles are squares" in log.text
    assert "are repeated from" in log.text
    assert not list(Path("tiles").rglob("*-map*"))


@pytest.mark.parametrize("classify", ["auto", "always"])
def test_real_lakes_have_one_level_across_25_files(data, classify):
    files, outlines = cut_up(data / "points" / "Topography.laz", "in", 5), {"water_outlines": "water.gpkg"}
    mosaic = tiled(AutoDemJob, classify=classify, origin="origin.vrt", **outlines)
    assert_same(mosaic, made(AutoDemJob, input=files, classify=classify))
    on_water = read_raster("origin.vrt").values == 3
    assert len(np.unique(mosaic.values[on_water])) < 10 < on_water.sum() / 50


def test_the_folder_can_be_moved_and_a_missing_file_gets_its_fringe():
    row_of_files()
    os.remove("in/2.laz")
    os.mkdir("job")
    tiled(output="job/dem.vrt", tile_folder="job/a & b")
    os.rename("job", "moved")
    assert_same(read_raster("moved/dem.vrt"), made(IdwJob, input="in", cell_size=1, radius=3))
    assert sorted(contents("moved/a & b")) == ["0.tif", "1.tif", "3.tif", "4.tif", f"{EAST + 80:.0f}_{NORTH:.0f}.tif"]
    assert gdal.Open("moved/a & b/3.tif").GetGeoTransform()[0] == EAST + 120


def test_tiles_without_heights_are_counted_and_not_written():
    (x, y), log = scatter(4000, 79.99, 79.99), Log()
    x, y = x[(x < 30) | (y < 30)], y[(x < 30) | (y < 30)]
    write_las("corner.laz", EAST + x, NORTH + y, hills(x, y))
    tiled(log=log, input="corner.laz", tile_width=40)
    assert len(dates()) == 3
    assert "3 tiles are in tiles" in log.text and "Tiles that have no height, and are not written: 1." in log.text


class Stopper(Log):
    def is_cancelled(self):
        return len(dates()) >= 2


def test_after_a_cancel_only_the_missing_tiles_are_made(sample, monkeypatch):
    cut_up(sample[0], "in", 3)
    tiled(AutoDemJob, tile_folder="whole", output="whole.vrt")
    with pytest.raises(demsmith.Cancelled):
        tiled(AutoDemJob, Stopper())
    before, log = dates(), Log()
    assert 2 <= len(before) < 9
    assert not os.path.exists("dem.vrt")
    monkeypatch.delattr("demsmith.engine.tools.autodem.run.decide")
    tiled(AutoDemJob, log, threads=1)
    assert before.items() <= dates().items()
    assert contents() == contents("whole")
    assert f"{len(before)} of 9 tiles are finished already" in log.text
    assert "Tiles: 9 of 9" in log.text


@pytest.mark.skipif(os.name == "nt", reason="starts a worker directly")
def test_a_second_run_is_refused_and_after_a_kill_the_bytes_are_the_same():
    row_of_files(12)
    job = IdwJob(input="in", cell_size=0.1, output="dem.vrt", tile_folder="tiles")
    with subprocess.Popen([sys.executable, WORKER], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as worker:
        worker.stdin.write(job.to_json().encode() + b"\n")
        worker.stdin.flush()
        while len(dates()) < 2 and worker.poll() is None:
            time.sleep(0.002)
        worker.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(DemsmithError, match="Another run is writing"):
                demsmith.run(job)
        finally:
            worker.kill()
    before = dates()
    demsmith.run(job)
    tiled(cell_size=0.1, radius=None, tile_folder="whole", output="whole.vrt")
    assert before.items() <= dates().items()
    assert contents() == contents("whole")
    assert not list(Path().rglob("*.partial"))


def test_a_full_disk_loses_no_finished_tile(monkeypatch):
    row_of_files()
    publish = folder.TileFolder._publish

    def until_full(self, plan, written):
        if len(dates()) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(self, plan, written)

    with monkeypatch.context() as patched, pytest.raises(DemsmithError, match="No space"):
        patched.setattr(folder.TileFolder, "_publish", until_full)
        tiled()
    before = dates()
    assert_same(tiled(), made(IdwJob, input="in", cell_size=1, radius=3))
    assert len(before) == 3
    assert before.items() <= dates().items()


def test_a_change_redoes_what_it_affects_and_reads_no_more(monkeypatch):
    row_of_files(7)
    tiled()
    before, read, decompress = dates(), set(), LazPoints.decompress
    monkeypatch.setattr(
        LazPoints, "decompress", lambda self, *rest: read.add(self._header.path[-5]) or decompress(self, *rest)
    )
    os.remove("tiles/5.tif")
    tiled()
    assert read == set("456")
    cloud = laspy.read("in/1.laz")
    cloud.z += 1
    cloud.write("in/1.laz")
    before = dates()
    assert_same(tiled(), made(IdwJob, input="in", cell_size=1, radius=3))
    assert sorted(name for name in before if dates()[name] != before[name]) == ["0.tif", "1.tif", "2.tif"]
    assert_same(tiled(power=3), made(IdwJob, input="in", cell_size=1, radius=3, power=3))
    tiled(tile_width=200)
    assert sorted(dates()) == [f"{EAST + east:.0f}_{NORTH:.0f}.tif" for east in (0, 200)]


def test_an_old_mosaic_never_shows_a_mixture_of_two_runs():
    row_of_files()
    tiled()
    before = dates()

    class AfterOne(Log):
        def is_cancelled(self):
            return dates() != before

    with pytest.raises(demsmith.Cancelled):
        tiled(log=AfterOne(), power=3)
    assert not os.path.exists("dem.vrt")


def test_a_correction_starts_from_the_found_ground_and_gives_the_single_file(raw_sample, monkeypatch):
    files = cut_up(raw_sample, "in", 2)
    x, y = laspy.read(raw_sample).header.mins[:2]
    ring = {"type": "Polygon", "coordinates": [[[x + a, y + b] for a, b in ((9, 9), (15, 9), (15, 15), (9, 9))]]}
    feature = {"type": "Feature", "properties": {"action": "not ground"}, "geometry": ring}
    code = made(AutoDemJob, input=files).crs.GetAuthorityCode(None)
    crs = {"type": "name", "properties": {"name": f"EPSG:{code}"}}
    Path("mend.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    first, expected = tiled(AutoDemJob), made(AutoDemJob, input=files, corrections="mend.geojson")
    monkeypatch.setattr(noted_windows.NotedWindows, "_classify", lambda *_: pytest.fail("it was classified again"))
    before = dates()
    assert_same(tiled(AutoDemJob, corrections="mend.geojson"), expected)
    assert (expected.values != first.values).any()
    assert 0 < len(before.items() - dates().items()) < 4


def test_a_changed_layer_is_noticed():
    row_of_files(2)
    for east in (30, 60):
        write_shapes("edge.gpkg", f"POLYGON ((0 0, {east} 0, {east} 30, 0 30, 0 0))")
        assert_same(tiled(GridJob, boundary="edge.gpkg"), made(GridJob, input="in", boundary="edge.gpkg"))
        os.remove("edge.gpkg")


@pytest.mark.parametrize("job_type", [IdwJob, AutoDemJob])
@pytest.mark.parametrize("damage", ["points", "end", "header"])
def test_a_damaged_file_is_named_and_the_other_tiles_are_finished(job_type, damage):
    row_of_files(6)
    sound, fields = Path("in/4.laz").read_bytes(), {"cell_size": 1, "radius": 3} if job_type is IdwJob else {}
    if damage == "points":
        patch("in/4.laz", laspy.open("in/4.laz").header.offset_to_point_data + 8 + 30 + 4, b"\xff\xff\x0f\0")
    else:
        Path("in/4.laz").write_bytes(sound[: -900 if damage == "end" else 50])
    with pytest.raises(DemsmithError, match=r"(?s)4\.laz.*run again with the same TILE_FOLDER"):
        tiled(job_type)
    assert sorted(dates()) == ["0.tif", "1.tif", "2.tif"]
    assert not os.path.exists("dem.vrt")
    Path("in/4.laz").write_bytes(sound)
    before = dates()
    assert_same(tiled(job_type), made(job_type, input="in", **fields))
    assert job_type is AutoDemJob or before.items() <= dates().items()


def test_other_files_are_never_touched():
    row_of_files(2)
    os.mkdir("tiles")
    for name in ("notes.txt", "other.tif", "1.tif"):
        Path("tiles", name).write_text("mine")
    with pytest.raises(DemsmithError, match=r"1\.tif: that file was not written there by DEMsmith"):
        tiled()
    assert contents() == {"other.tif": b"mine", "1.tif": b"mine"}
    os.remove("tiles/1.tif")
    tiled()
    patch("tiles/0.tif", 600, b"edited")
    with pytest.raises(DemsmithError, match="has been changed since"):
        tiled(power=3)
    with pytest.raises(DemsmithError, match="holds the tiles of idw"):
        tiled(DsmJob)
    log = Log()
    tiled(log=log, tile_width=500, output="second.vrt")
    assert "also holds 2 tiles" in log.text
    assert b"edited" in contents()["0.tif"]
    assert Path("tiles/notes.txt").read_text() == Path("tiles/other.tif").read_text() == "mine"


def test_a_copied_folder_and_lost_notes_change_no_tile():
    row_of_files(2)
    tiled(tile_folder="first", output="first.vrt")
    shutil.copytree("first", "tiles", copy_function=shutil.copy)
    shutil.rmtree("tiles/.demsmith/notes")
    before = dates()
    tiled()
    assert dates() == before


def test_text_files_and_tiles_within_the_input_folder():
    os.makedirs("in/sub")
    for number in range(2):
        x, y = scatter(900, 39.99, seed=number)
        np.savetxt(f"in/sub/{number}.xyz", np.column_stack([40 * number + x, y, hills(40 * number + x, y)]))
    expected = made(IdwJob, input="in", cell_size=1, radius=3).values
    for _ in range(2):
        log = Log()
        np.testing.assert_array_equal(tiled(log=log, tile_folder="in/tiles").values, expected)
        assert "left out" not in log.text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"output": "dem.tif"}, "End its name in .vrt"),
        ({"tile_folder": None}, "TILE_FOLDER is not set"),
        ({"tile_folder": None, "output": "dem.tif", "tile_width": 9}, "TILE_WIDTH is set"),
        ({"tile_width": 0.1}, "less than a cell"),
        ({"tile_folder": "in/0.laz"}, "cannot be used"),
    ],
)
def test_refusals(fields, words):
    row_of_files(1)
    with pytest.raises(DemsmithError, match=words):
        tiled(**fields)


@pytest.mark.parametrize(
    ("job_type", "raw", "fields"),
    [
        (demsmith.ClassifyGroundJob, True, {"report": "report.html"}),
        (demsmith.HeightAboveGroundJob, True, {}),
        (demsmith.AlignStripsJob, False, {}),
        (demsmith.ReduceJob, False, {"max_error": 0.2}),
    ],
)
def test_point_tools_write_a_file_for_each_input(sample, raw_sample, job_type, raw, fields):
    files = cut_up(raw_sample if raw else sample[0], "in", 2)
    odd = laspy.read("in/0_1.laz")
    odd.header.file_source_id = 77
    odd.write("in/0_1.las")
    os.remove("in/0_1.laz")
    expected = demsmith.run(job_type(input=files, output="one.laz", **fields))
    job = job_type(input=files, output="all.vpc", tile_folder="tiles", **fields)
    results, names = demsmith.run(job), sorted(os.listdir(files))
    assert {**results, "OUTPUT": "one.laz", "TILE_FOLDER": None} == expected
    tiles = [laspy.read(f"tiles/{name}") for name in names]
    assert (
        np.concatenate([tile.points.array for tile in tiles]).tobytes() == laspy.read("one.laz").points.array.tobytes()
    )
    assert [tile.header.file_source_id for tile in tiles] == [0, 77, 0, 0]
    items = json.loads(Path("all.vpc").read_bytes())["features"]
    assert [item["assets"]["data"]["href"] for item in items] == [f"./tiles/{name}" for name in names]
    assert [item["properties"]["pc:count"] for item in items] == list(map(len, tiles))
    assert_same(made(IdwJob, input="all.vpc"), made(IdwJob, input="one.laz"))

    kept, last = os.stat(f"tiles/{names[0]}").st_mtime_ns, Path("tiles", names[3]).read_bytes()
    os.remove(f"tiles/{names[3]}")
    assert demsmith.run(job) == results
    assert (os.stat(f"tiles/{names[0]}").st_mtime_ns, Path("tiles", names[3]).read_bytes()) == (kept, last)


def test_point_tiles_never_replace_their_inputs_and_wait_for_a_damaged_one():
    row_of_files(6)
    with pytest.raises(DemsmithError, match="inputs are never overwritten"):
        demsmith.run(demsmith.ClassifyGroundJob(input="in", output="all.vpc", tile_folder="in"))
    Path("in/5.laz").write_bytes(Path("in/5.laz").read_bytes()[:-900])
    with pytest.raises(DemsmithError, match=r"5\.laz"):
        demsmith.run(demsmith.ClassifyGroundJob(input="in", output="all.vpc", tile_folder="tiles"))
    assert sorted(path.name for path in Path("tiles").glob("*.laz")) == ["0.laz", "1.laz", "2.laz"]


@pytest.mark.parametrize(
    ("job_type", "fields"),
    [
        (GridJob, {"filter": "Class[2] and Generic[z > 0]", "weight": "1 / (1 + z * z)"}),
        (GridJob, {"method": "kriging"}),
        (DsmJob, {}),
        (AutoDemJob, {"classify": "always"}),
    ],
)
def test_a_second_run_makes_no_tile(job_type, fields):
    row_of_files(2)
    log, first = Log(), tiled(job_type, **fields)
    assert_same(tiled(job_type, log, **fields), first)
    assert "2 of 2 tiles are finished already" in log.text
