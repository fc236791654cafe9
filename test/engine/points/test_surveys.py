"""Many files as one survey, in bounded memory."""

import json
import os
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest
from support import EAST, NORTH, ROOT, Log, hills, hilly_las, idw, linux_only, made, patch, refusal, scatter, write_las

import demsmith
from demsmith import AlignStripsJob, GridJob, IdwJob, IrcimJob, ReduceJob
from demsmith.engine.io.las.source import LasSource
from demsmith.engine.jobs.grid import GRID_METHODS
from demsmith.engine.runtime import memory
from demsmith.kernels.search.buckets import Box

METHODS = [(IdwJob, "sectors"), (IdwJob, "classic"), *((GridJob, name) for name in GRID_METHODS if name != "snap")]


@pytest.fixture(scope="module")
def bcts(data, tmp_path_factory):
    """The two tiles, and their ground points in one shuffled file."""
    tiles = [str(data / f"points/bcts_{number}.laz") for number in (1, 2)]
    clouds, merged = [laspy.read(path) for path in tiles], str(tmp_path_factory.mktemp("bcts") / "merged.las")
    records = np.concatenate([cloud.points.array[cloud.classification == 2] for cloud in clouds])
    clouds[0].points = laspy.PackedPointRecord(np.random.default_rng(0).permutation(records), clouds[0].point_format)
    clouds[0].write(merged)
    return tiles, merged


@pytest.fixture
def no_room(monkeypatch):
    monkeypatch.setattr(memory, "_LEAST_FOR_DATA", 1000)


@pytest.mark.parametrize(("job_type", "method"), METHODS)
def test_tiles_give_the_dem_of_their_merged_points(bcts, no_room, job_type, method):
    tiles, merged = bcts
    expected, log = made(job_type, input=merged, method=method), Log()
    np.testing.assert_array_equal(
        made(job_type, log, input=tiles, method=method, tile_size=45, memory_mb=1).values, expected.values
    )
    assert "kept on disk" in log.text
    np.testing.assert_array_equal(made(job_type, input=tiles[::-1], method=method).values, expected.values)
    assert os.listdir() == ["out.tif"]


@pytest.mark.parametrize(("job_type", "fields"), [(ReduceJob, {"max_error": 0.1}), (AlignStripsJob, {})])
def test_point_outputs_do_not_depend_on_the_budget(sample, no_room, job_type, fields):
    for name, budget in [("roomy.las", None), ("tight.las", 1)]:
        demsmith.run(job_type(input=sample[0], output=name, memory_mb=budget, **fields))
    assert Path("roomy.las").read_bytes() == Path("tight.las").read_bytes()


def tiles_in(folder, extension="las", **options):
    os.makedirs(folder)
    x, y = scatter(1500)
    return [
        write_las(f"{folder}/t{n}.{extension}", EAST + 500 * n + x, NORTH + y, hills(x, y), **options) for n in range(3)
    ]


def test_folders_and_virtual_clouds_are_one_survey():
    files = tiles_in("données 2024/laz", "LAZ")
    write_las("données 2024/laz/none.laz", [], [], [])
    write_las("données 2024/laz/water.laz", [EAST + 200], [NORTH], [5], classification=9)
    for name in ("readme.txt", "._t0.LAZ"):
        Path("données 2024/laz", name).write_text("not points")
    items = [{"assets": {"data": {"href": f"./laz/{Path(file).name}"}}} for file in files]
    Path("données 2024/all.vpc").write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    for source in ("données 2024", "données 2024/all.vpc", ["données 2024/laz", files[0]]):
        np.testing.assert_array_equal(idw(source).values, idw(files).values)
    assert "never overwritten" in refusal(ReduceJob, input="données 2024", output=files[1])
    os.remove(files[2])
    assert "t2.LAZ, which does not exist" in refusal(IdwJob, input="données 2024/all.vpc")


@pytest.mark.parametrize("extension", ["las", "laz"])
def test_an_extent_skips_far_files_unless_their_bounds_are_stale(extension):
    files, log = tiles_in("tiles", extension), Log()
    window = {"extent": (EAST, NORTH, EAST + 50, NORTH + 30), "cell_size": 1, "radius": 5}
    expected = idw(files[0], **window).values
    np.testing.assert_array_equal(idw("tiles", log, **window).values, expected)
    assert "Skipped 3,000 points" in log.text
    patch(files[0], 179, Path(files[2]).read_bytes()[179:211])
    np.testing.assert_array_equal(idw("tiles", **window).values, expected)


def test_auto_means_ground_even_if_that_lies_in_skipped_files():
    tiles_in("tiles", classification=5)
    far = write_las("far.las", [EAST + 3000], [NORTH], [5])
    assert "EXTENT" in refusal(IdwJob, input=["tiles", far], extent=(EAST, NORTH, EAST + 9, NORTH + 9), radius=5)


def test_copc_nodes_outside_a_box_are_skipped(data):
    source, box = LasSource(str(data / "awkward/simple.copc.laz")), Box(636000, 849000, 636600, 849600)

    def inside(part):
        x, y = (np.concatenate([load().attribute(axis) for load in part.chunks(None)]) for axis in "xy")
        return sorted(x[(x > box.west) & (x < box.east) & (y > box.south) & (y < box.north)])

    assert source.within(box).count < source.count / 2
    assert inside(source.within(box)) == inside(source) != []


def test_a_stray_point_kilometres_away_is_pointed_out():
    x, y = scatter(3000)
    x[0] = y[0] = 2000
    path, log = write_las("p.las", EAST + x, NORTH + y, hills(x, y)), Log()
    assert idw(path, log, cell_size=1).values.shape == (30, 40)
    assert "stray points" in log.warnings[0]
    assert 0 < demsmith.run(ReduceJob(input=path, output="r.las"))["POINTS_OUT"] < 3000


def test_every_awkward_file_is_gridded_or_explained(data):
    for path in (data / "awkward").glob("*.la?"):
        if path.name in ("no-points.las", "epsg_4326.las"):
            assert path.name in refusal(IrcimJob, input=path)
            continue
        for job_type in (IdwJob, GridJob, IrcimJob):
            assert made(job_type, input=path, points="all").values.size > 1
        demsmith.run(AlignStripsJob(input=path, output="a.laz"))
        assert LasSource("a.laz").count == LasSource(str(path)).count


@pytest.mark.parametrize(
    "job",
    [
        lambda path: IdwJob(input=path, cell_size=0.1, output="out.tif"),
        lambda path: IdwJob(input=path, cell_size=1, output="out.asc"),
        lambda path: IdwJob(input=hilly_las("../many.las", 200_000), memory_mb=1, output="out.tif"),
        lambda path: AlignStripsJob(input=path, output="out.laz"),
        lambda path: AlignStripsJob(input=path, output="out.las"),
    ],
)
@linux_only
def test_a_full_disk_leaves_the_earlier_output(sample, job):
    """A limit on the size of files makes writing fail as a full disk does. The third job fails as it spills."""
    job = job(sample[0])
    Path(job.output).write_bytes(b"earlier")
    command = ["prlimit", "--fsize=100000", sys.executable, ROOT / "engine/worker_entry.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as worker:
        os.write(worker.stdin.fileno(), job.to_json().encode() + b"\n")
        last = json.loads(worker.stdout.readlines()[-1])
    assert last["kind"] == "error"
    assert "space" in last["value"]
    assert os.listdir() == [job.output]
    assert Path(job.output).read_bytes() == b"earlier"
