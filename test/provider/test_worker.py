"""The worker process: cancelling, dying, compiling and staying warm."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import laspy
import numpy as np
import psutil
import pytest
from support import ROOT, Log, hilly_las, idw, linux_only, made, read_raster

import demsmith
from demsmith.engine.io.las import prefetch
from demsmith.engine.io.las.header import read_header
from demsmith.engine.io.las.laz import LazPoints
from demsmith.provider.launcher import launcher


@pytest.fixture(autouse=True)
def no_warm_worker():
    launcher.dismiss()
    yield
    launcher.dismiss()


def long_job():
    Path("out.tif").write_bytes(b"earlier")
    return demsmith.IdwJob(input=hilly_las(), cell_size=0.002, output="out.tif")


def workers():
    return [child.pid for child in psutil.Process().children() if "worker_entry" in " ".join(command_of(child))]


def command_of(process):
    try:
        return process.cmdline()
    except psutil.Error:  # it has just ended
        return []


def assert_nothing_is_left():
    assert not workers()
    assert sorted(os.listdir()) == ["hills.las", "out.tif"]
    assert Path("out.tif").read_bytes() == b"earlier"


class CancelWhileGridding(Log):
    def is_cancelled(self):
        return bool(self.fractions) and self.fractions[-1] > 0.4


@pytest.mark.parametrize("run", [launcher.launch, demsmith.run])
def test_cancelling_leaves_nothing(run):
    log = CancelWhileGridding()
    with pytest.raises(demsmith.Cancelled):
        run(long_job(), log)
    assert log.fractions[-1] < 0.5
    assert_nothing_is_left()


@pytest.mark.parametrize(("death", "words"), [("SIGKILL", "memory"), ("SIGSEGV", "Segmentation fault")])
@linux_only
def test_a_dead_worker_is_explained(death, words):
    class Kill(Log):
        def progress(self, fraction):
            if fraction > 0.4:
                for worker in workers():
                    os.kill(worker, getattr(signal, death))

    with pytest.raises(demsmith.DemsmithError, match=words):
        launcher.launch(long_job(), Kill())
    assert_nothing_is_left()


@linux_only
def test_the_worker_tidies_up_and_ends_when_qgis_is_gone():
    with subprocess.Popen([sys.executable, launcher.WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdin.write(long_job().to_json().encode() + b"\n")
        worker.stdin.flush()
        assert any(b"RADIUS" in line for line in worker.stdout)
        worker.stdin.close()
        assert b"results" not in worker.stdout.read()
    assert_nothing_is_left()


@linux_only
def test_killing_the_process_group_of_qgis_leaves_nothing():
    job = long_job()
    command = [ROOT / "scripts" / "run", "run", "demsmith:idw", "--", f"INPUT={job.input[0]}", "CELL_SIZE=0.002"]
    with subprocess.Popen([*command, "OUTPUT=out.tif"], stdout=subprocess.DEVNULL, start_new_session=True) as qgis:
        while not list(Path().glob(".demsmith-*/**/*.tif")):
            assert qgis.poll() is None
            time.sleep(0.05)
        os.killpg(qgis.pid, signal.SIGKILL)
    for _ in range(600):
        if not list(Path().glob(".demsmith-*")):
            break
        time.sleep(0.05)
    assert_nothing_is_left()


def test_only_the_first_run_compiles_and_a_damaged_cache_heals(monkeypatch, tmp_path):
    monkeypatch.setenv("DEMSMITH_HOME", str(tmp_path / "home"))

    def compiles():
        log = Log()
        launcher.dismiss()
        launcher.launch(demsmith.IdwJob(input=hilly_las(), output="out.tif"), log)
        return log.text.count("Compiling")

    assert [compiles(), compiles()] == [1, 0]
    for index in Path("home").rglob("*bounds_of*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert [compiles(), compiles()] == [1, 0]


def test_the_first_run_shows_the_progress_of_compiling_and_then_compiles_nothing_more(monkeypatch, tmp_path):
    monkeypatch.setenv("DEMSMITH_HOME", str(tmp_path / "home"))

    class Watch(Log):
        def info(self, text):
            if text.startswith("Using"):
                self.compiled = set(Path("home").rglob("*.nbc"))

    log = Watch()
    launcher.launch(demsmith.IdwJob(input=hilly_las(), output="out.tif"), log)
    assert len({fraction for fraction in log.fractions if 0 < fraction < 0.7}) >= 3
    assert log.fractions == sorted(log.fractions)
    assert set(Path("home").rglob("*.nbc")) == log.compiled


@linux_only
def test_the_list_of_kernels_is_in_step_with_the_jobs():
    done = subprocess.run([sys.executable, ROOT / "scripts/list_kernels.py", "--check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def aged(path):
    os.utime(path, (1e9, 1e9))
    return path


def launched(job_type=demsmith.IdwJob, **fields):
    log = Log()
    launcher.launch(job_type(**{"input": "hills.las", "output": "warm.tif", **fields}), log)
    return read_raster("warm.tif").values, log


@pytest.mark.parametrize(
    ("job_type", "other"), [(demsmith.IdwJob, {"power": 3}), (demsmith.AutoDemJob, {"max_gap": 2})]
)
def test_a_warm_worker_keeps_the_points_and_their_warnings(job_type, other):
    aged(hilly_las(classification=np.where(np.arange(3000) % 100, 2, 135)))
    first, (worker,) = launched(job_type)[1], workers()
    heights, log = launched(job_type, **other)
    assert workers() == [worker]
    assert "last run" in log.text and "last run" not in first.text
    assert log.warnings == first.warnings != []
    np.testing.assert_array_equal(heights, made(job_type, input="hills.las", **other).values)


def test_kept_points_never_stand_in_for_others():
    aged(hilly_las())
    launched()
    for fields in ({"filter": "z > 101"}, {"crs": "EPSG:32632"}, {}):
        assert "last run" not in launched(**fields)[1].text
    cloud = laspy.read("hills.las")
    cloud.Z[1500] += 1000
    cloud.write("hills.las")
    aged("hills.las")
    np.testing.assert_array_equal(launched()[0], idw("hills.las").values)


@linux_only
def test_a_warm_worker_follows_the_working_folder_and_holds_nothing_open(tmp_path, monkeypatch):
    aged(hilly_las())
    launched()
    os.mkdir("other")
    monkeypatch.chdir("other")
    np.testing.assert_array_equal(launched(input=aged(hilly_las(count=900)))[0], idw("hills.las").values)
    launcher.launch(demsmith.ResampleJob(dem="warm.tif", cell_size=2, output="coarse.tif"), Log())
    process = Path(f"/proc/{workers()[0]}")
    for _ in range(100):
        if os.readlink(process / "cwd") == "/":
            break
        time.sleep(0.05)
    held = [*map(os.readlink, [process / "cwd", *(process / "fd").iterdir()]), (process / "maps").read_text("utf-8")]
    assert not any(str(tmp_path) in name for name in held)


@linux_only
def test_a_warm_worker_ends_when_idle_and_is_replaced_if_it_dies(monkeypatch):
    expected = launched(input=hilly_las())[0]
    (worker,) = workers()
    os.kill(worker, signal.SIGKILL)
    os.waitid(os.P_PID, worker, os.WEXITED | os.WNOWAIT)
    monkeypatch.setattr(launcher, "IDLE_SECONDS", 0.1)
    np.testing.assert_array_equal(launched()[0], expected)
    for _ in range(100):
        time.sleep(0.05 * bool(workers()))
    assert not workers()


def test_a_head_start_gives_the_same_records():
    path = hilly_las("large.laz", 1_000_000)
    points = LazPoints(read_header(path))
    with prefetch.begun(path, 2):
        for _ in range(600):
            time.sleep(0.05 * bool(workers()))
        assert prefetch.fill(path, points.table[3].start, np.empty((50_000, 30), np.uint8).data)
        records = points.decompress(points.table[2:], None)
    assert records.tobytes() == laspy.read(path).points.array[100_000:].tobytes()
