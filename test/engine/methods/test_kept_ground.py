"""A second run on the same raw files starts from the ground that was found, and never from stale ground."""

import os
import time
from pathlib import Path

import laspy
import numpy as np
import pytest
import raw_scenes
from hypothesis import given
from hypothesis import strategies as st
from support import Log, made, read_raster, refusal

import demsmith
from demsmith import AutoDemJob, ClassifyGroundJob
from demsmith.engine.io.checked_files import CheckedFiles
from demsmith.engine.io.las.laz import LazPoints
from demsmith.engine.methods.ground import classes, kept_ground
from demsmith.engine.tools.autodem import deciding

REUSED = "the ground that an earlier run found is used"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv(kept_ground.LIMIT_VARIABLE)
    monkeypatch.setattr(kept_ground, "_folder", lambda: tmp_path / "kept")
    return tmp_path / "kept"


def dem_of(path, **fields):
    """The heights, and whether they came of kept ground."""
    return made(AutoDemJob, log := Log(), input=path, cell_size=2, **fields).values, REUSED in log.text


def test_a_second_run_neither_classifies_nor_decompresses_and_gives_the_same_files(folder, monkeypatch):
    path = raw_scenes.photographed_forest().written("raw.laz")
    outputs = {"doubts": "doubts.geojson", "uncertainty": "sigma.tif", "report": "report.html"}
    first, reused = dem_of(path, **outputs)
    files = [Path(name).read_bytes() for name in ("doubts.geojson", "sigma.tif")]
    pictures = Path("report.html").read_text().count("data:image")
    assert not reused and b"no ground seen" in files[0]
    monkeypatch.setattr(classes, "classify", None)
    monkeypatch.setattr(deciding, "choose", None)
    monkeypatch.setattr(LazPoints, "decompress", lambda *_: pytest.fail("decompressed"))
    second, reused = dem_of(path, threads=1, **outputs)
    np.testing.assert_array_equal(second, first)
    assert reused and files == [Path(name).read_bytes() for name in ("doubts.geojson", "sigma.tif")]
    assert Path("report.html").read_text().count("data:image") == pictures


@pytest.mark.parametrize(("side", "is_tried_again"), [(8, False), (60, True)])
def test_corrections_give_the_same_dem_with_kept_ground_as_without(
    folder, monkeypatch, raw_sample, side, is_tried_again
):
    with laspy.open(raw_sample) as reader:
        (west, south, _), (east, north, _) = reader.header.mins + 30, reader.header.mins + 30 + side
    ring = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
    Path("mend.csv").write_text(f'WKT,action\n"POLYGON(({ring}))",not ground\n')
    plain, tried, choose = dem_of(raw_sample)[0], [], deciding.choose
    monkeypatch.setattr(deciding, "choose", lambda *arguments: tried.append(1) or choose(*arguments))
    mended = made(AutoDemJob, log := Log(), input=raw_sample, cell_size=2, corrections="mend.csv").values
    assert REUSED in log.text and bool(tried) == is_tried_again and not np.array_equal(plain, mended, equal_nan=True)
    assert ("measured before CORRECTIONS" in log.text) != is_tried_again
    np.testing.assert_array_equal(dem_of(raw_sample)[0], plain)
    monkeypatch.setenv(kept_ground.LIMIT_VARIABLE, "0")
    afresh = made(AutoDemJob, fresh_log := Log(), input=raw_sample, cell_size=2, corrections="mend.csv").values
    np.testing.assert_array_equal(afresh, mended)
    assert fresh_log.infos == [line for line in log.infos if REUSED not in line] and "strips" in log.text


def test_other_settings_get_trials_of_their_own(folder, raw_sample):
    errors = [
        demsmith.run(AutoDemJob(input=raw_sample, output="dem.tif", **{"cell_size": 1, **fields}))["RMSE"]
        for fields in (
            {},
            {"cell_size": 4},
            {"filter": "z > 0", "classify": "always", "strips": "always"},
            {"uncertainty": "sigma.tif"},
        )
    ]
    assert errors[0] not in errors[1:3] and errors[3] == errors[0] and np.nanmax(read_raster("sigma.tif").values) > 0


def test_classifyground_keeps_its_classes_for_the_same_selection_only(folder):
    path, results = raw_scenes.village().written("raw.las"), []
    for fields in ({}, {}, {"filter": "z > 0"}, {"crs": "EPSG:2263"}):
        demsmith.run(ClassifyGroundJob(input=path, output="out.las", **fields), log := Log())
        results.append((REUSED in log.text, laspy.read("out.las").points.array.tobytes()))
    assert [reused for reused, _ in results] == [False, True, False, False] and results[0][1] == results[1][1]


def test_a_changed_file_is_classified_again_even_at_the_same_size_and_time(folder):
    path = raw_scenes.village().written("raw.las")
    first, facts, cloud = dem_of(path)[0], os.stat(path), laspy.read(path)
    cloud.Z = cloud.Z + 1000
    cloud.write(path)
    os.utime(path, ns=(facts.st_atime_ns, facts.st_mtime_ns))
    second, reused = dem_of(path)
    assert not reused and np.nanmedian(second - first) == pytest.approx(1000 * cloud.header.scales[2], abs=1e-3)


def test_damaged_files_are_made_again(folder):
    path = raw_scenes.village().written("raw.laz")
    first = dem_of(path)[0]
    for file in folder.iterdir():
        content = file.read_bytes()
        file.write_bytes(content[:100] + bytes(len(content[100:])))
    second, reused = dem_of(path)
    assert not reused and np.array_equal(second, first, equal_nan=True) and dem_of(path)[1]


def test_old_entries_make_room_and_large_surveys_are_not_kept(folder, monkeypatch):
    folder.mkdir()
    for name, size, days in (("new-0", 500_000, 0), ("older-0", 500_000, 1), ("ancient-0", 1, 20)):
        (folder / name).write_bytes(bytes(size))
        os.utime(folder / name, (time.time() - days * 86_400,) * 2)
    monkeypatch.setenv(kept_ground.LIMIT_VARIABLE, "1")
    path = raw_scenes.village().written("raw.laz")
    assert [dem_of(path)[1] for _ in range(2)] == [False, True]
    assert [file.name for file in folder.glob("*-0")] == ["new-0"]
    assert sum(file.stat().st_size for file in folder.iterdir()) <= 1_000_000


def test_a_folder_that_cannot_be_made_costs_only_time_and_a_bad_limit_is_named(folder, monkeypatch):
    folder.write_text("a file in its place")
    path = raw_scenes.village().written("raw.laz")
    assert [dem_of(path)[1] for _ in range(2)] == [False, False]
    monkeypatch.setenv(kept_ground.LIMIT_VARIABLE, "2 GB")
    assert kept_ground.LIMIT_VARIABLE in refusal(AutoDemJob, input=path)


@given(st.binary(max_size=60), st.integers(0, 200), st.integers(1, 255), st.booleans())
def test_a_checked_file_is_read_whole_or_not_at_all(content, place, change, is_cut):
    files = CheckedFiles(os.path.abspath("entry"))
    files.write("name", np.frombuffer(content, np.uint8), 7)
    data, number = files.read("name")
    assert (data.tobytes(), number) == (content, 7)
    stored = bytearray(Path("entry-name").read_bytes())
    stored[place % len(stored)] ^= change
    Path("entry-name").write_bytes(stored[: place % len(stored)] if is_cut else stored)
    assert files.read("name") is None
