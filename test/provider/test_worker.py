"""The worker process: cancelling, dying, and missing packages."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, Log, hilly_las, idw, read_raster

import demsmith
from demsmith.provider import launcher


def long_job():
    Path("out.tif").write_bytes(b"earlier")
    return demsmith.IdwJob(input=hilly_las(), cell_size=0.002, output="out.tif")


def workers():
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    return [int(child) for child in children if "worker_entry" in Path(f"/proc/{child}/cmdline").read_text()]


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


@pytest.mark.parametrize(("death", "words"), [(signal.SIGKILL, "memory"), (signal.SIGSEGV, "Segmentation fault")])
def test_a_dead_worker_is_explained(death, words):
    class Kill(Log):
        def progress(self, fraction):
            if fraction > 0.4:
                for worker in workers():
                    os.kill(worker, death)

    with pytest.raises(demsmith.DemsmithError, match=words):
        launcher.launch(long_job(), Kill())
    assert_nothing_is_left()


def test_the_worker_tidies_up_and_ends_when_qgis_is_gone():
    with subprocess.Popen([sys.executable, launcher.WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdin.write(long_job().to_json().encode() + b"\n")
        worker.stdin.flush()
        assert any(b"RADIUS" in line for line in worker.stdout)
        worker.stdin.close()
        assert b"results" not in worker.stdout.read()
    assert_nothing_is_left()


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


def test_without_an_interpreter_the_job_runs_in_process(monkeypatch):
    monkeypatch.setattr(launcher, "find_interpreter", lambda: None)
    log = Log()
    launcher.launch(demsmith.IdwJob(input=hilly_las(), output="here.tif"), log)
    assert "inside QGIS" in log.warnings[0]
    np.testing.assert_array_equal(read_raster("here.tif").values, idw("hills.las").values)


def test_only_the_first_run_compiles_and_a_damaged_cache_heals(monkeypatch, tmp_path):
    monkeypatch.setenv("DEMSMITH_HOME", str(tmp_path / "home"))

    def compiles():
        log = Log()
        launcher.launch(demsmith.IdwJob(input=hilly_las(), output="out.tif"), log)
        return log.text.count("Compiling")

    assert [compiles(), compiles()] == [1, 0]
    for index in Path("home").rglob("*bounds_of*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert [compiles(), compiles()] == [1, 0]
