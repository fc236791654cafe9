"""Jobs on a Dask cluster: the same bytes, from workers that read the files themselves and write only tiles."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import distributed
import laspy
import lazrs
import numpy as np
import pytest
from support import EAST, NORTH, Log, cut_up, hills, hilly_las, idw, patch, refusal, scatter, write_las

import demsmith
from demsmith import AutoDemJob, ClassifyGroundJob, DsmJob, GridJob, IdwJob
from demsmith.engine.runtime import memory

# Run by each worker as it starts.
READ_ONLY = """
import os, sys

def refuse_writing(event, arguments):
    is_scratch = event == "open" and ".demsmith-" in str(arguments[0]) and "/.demsmith/" not in str(arguments[0])
    if is_scratch and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError(f"{arguments[0]} is read-only")

sys.addaudithook(refuse_writing)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Real worker processes on loopback, which have not heard of DEMsmith."""
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as scheduler:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--preload", "read_only.py"]
        folder = tmp_path_factory.mktemp("workers")
        (folder / "read_only.py").write_text(READ_ONLY)
        workers = [subprocess.Popen(command + options, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.parametrize(
    ("job_type", "raw", "fields"),
    [
        (IdwJob, False, {}),
        (IdwJob, False, {"target_crs": "EPSG:32633", "radius": 500}),
        (GridJob, False, {"method": "delaunay"}),
        (GridJob, False, {"method": "kriging", "filter": "Class[2]"}),
        (AutoDemJob, False, {"uncertainty": "second.tif", "memory_mb": 1}),
        (AutoDemJob, True, {}),
        (DsmJob, True, {"canopy": "second.tif"}),
        (DsmJob, False, {"canopy": "second.tif", "dem": "TRUTH"}),
        (ClassifyGroundJob, True, {"output": "out.laz", "report": "second.html"}),
    ],
)
def test_workers_read_the_files_and_the_bytes_are_the_same(
    cluster, sample, raw_sample, monkeypatch, job_type, raw, fields
):
    monkeypatch.setattr(memory, "_LEAST_FOR_DATA", 1000)
    fields = {"output": "out.tif", **{name: sample[1] if value == "TRUTH" else value for name, value in fields.items()}}
    fields["input"] = cut_up(raw_sample if raw else sample[0], "tiles", 2)

    def written(**more):
        demsmith.run(job_type(**fields, **more))
        files = {path.name: path.read_bytes() for path in Path().iterdir() if path.name != "tiles"}
        # A report states its time and its command.
        return {
            name: re.sub(rb"Made on [^<]*| SCHEDULER=[^< ]*", b"", data) if name.endswith(".html") else data
            for name, data in files.items()
        }

    expected = written()
    monkeypatch.delattr(lazrs, "decompress_points_with_chunk_table")
    assert written(scheduler=cluster[0]) == expected


@pytest.mark.parametrize(
    ("job_type", "raw", "fields"),
    [
        (GridJob, False, {"method": "kriging"}),
        (AutoDemJob, True, {"report": "report.html", "strips": "always"}),
        (DsmJob, False, {"canopy": "canopy.vrt"}),
        (ClassifyGroundJob, True, {"output": "all.vpc"}),
    ],
)
def test_workers_write_their_own_tiles(cluster, sample, raw_sample, monkeypatch, job_type, raw, fields):
    fields = {"input": cut_up(raw_sample if raw else sample[0], "in", 2, buffer=2), "output": "all.vrt", **fields}

    def written(folder, **more):
        demsmith.run(job_type(**fields, tile_folder=folder, **more))
        return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.[tl][ia][fz]")}

    expected = written("here")
    monkeypatch.delattr(lazrs, "decompress_points_with_chunk_table")
    monkeypatch.delattr("demsmith.engine.io.raster.writer.create_geotiff")
    assert expected
    assert written("there", scheduler=cluster[0]) == expected


def test_workers_compress_the_chunks_that_lie_within_their_files(cluster):
    paths = []
    for number, count in enumerate((70_000, 130_000, 50_000)):
        x, y = scatter(count, 150, 150, seed=number)
        paths.append(write_las(f"{number}.laz", EAST + 150 * number + x, NORTH + y, hills(150 * number + x, y)))
    demsmith.run(ClassifyGroundJob(input=paths, output="here.laz"))
    demsmith.run(ClassifyGroundJob(input=paths, output="there.laz", scheduler=cluster[0]))
    assert Path("there.laz").read_bytes() == Path("here.laz").read_bytes()
    np.testing.assert_allclose(
        laspy.read("there.laz").xyz, np.concatenate([laspy.read(path).xyz for path in paths]), rtol=0, atol=1e-6
    )


def test_text_is_read_here_and_a_damaged_file_is_named(cluster):
    x, y = scatter(500)
    np.savetxt("points.xyz", np.column_stack([x, y, hills(x, y)]))
    log = Log()
    np.testing.assert_array_equal(idw("points.xyz", log, scheduler=cluster[0]).values, idw("points.xyz").values)
    assert "read on this computer" in log.text
    path = hilly_las("bad.laz")
    patch(path, laspy.open(path).header.offset_to_point_data + 8 + 30 + 4, b"\xff\xff\x0f\0")
    assert "bad.laz is truncated or damaged" in refusal(IdwJob, input=path, scheduler=cluster[0])


def test_a_worker_may_die_mid_run(sample, cluster):
    address, workers = cluster

    class KillOne(Log):
        def progress(self, fraction):
            if fraction > 0.5:
                workers[0].send_signal(signal.SIGKILL)

    options = {"cell_size": 0.2, "tile_size": 32}
    np.testing.assert_array_equal(
        idw(sample[0], KillOne(), scheduler=address, **options).values, idw(sample[0], **options).values
    )
    assert workers[0].wait() == -signal.SIGKILL


def test_a_scheduler_that_is_gone_is_explained(monkeypatch):
    monkeypatch.setattr("demsmith.engine.runtime.cluster._CONNECT_SECONDS", 1)
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as scheduler:
        address = scheduler.scheduler_address
    assert "cannot be reached" in refusal(IdwJob, input=hilly_las(), scheduler=address)
    assert "tcp://host:8786" in refusal(IdwJob, input="hills.las", scheduler="yes please")
