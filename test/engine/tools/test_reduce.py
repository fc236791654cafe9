import random
from collections import Counter, defaultdict
from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy.interpolate import LinearNDInterpolator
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
    refusal,
    rms,
    scatter,
    write_las,
    write_raster,
)

import demsmith
from demsmith import ReduceJob, SlopeClassesJob
from demsmith.benchmarks.holdout import write_ground
from demsmith.engine.io.las.source import LasSource


def reduce(files, log=None, output="out.las", **fields):
    results = demsmith.run(ReduceJob(input=files, output=output, **fields), log)
    cloud = laspy.read(output)
    assert len(cloud.points) == results["POINTS_OUT"]
    return cloud


def algorithm_1(cells, beta):
    """The paper's loop as it is printed, on each cell's list of classes."""
    for classes in cells.values():
        for point in random.Random(0).sample(range(len(classes)), len(classes)):
            kind = classes[point]
            if kind in (1, 2) and 100 * classes.count(kind) >= beta * len(classes):
                classes[:] = [other for place, other in enumerate(classes) if other != kind or place == point]
                break
    return Counter((cell, kind) for cell, classes in cells.items() for kind in classes)


@pytest.mark.parametrize(("beta", "cell_size"), [(60, 1), (75, 2.5), (90, 1), (100, 1)])
def test_the_rule_is_algorithm_1(beta, cell_size):
    idw(hilly_las(count=15_000), output="dem.tif")
    demsmith.run(SlopeClassesJob(input="hills.las", dem="dem.tif", output="c.tif", output_points="classed.las"))

    def cell_and_class(cloud):
        return zip(map(tuple, np.floor(cloud.xyz[:, :2] / cell_size)), cloud.slope_class.tolist())

    cells = defaultdict(list)
    for cell, kind in cell_and_class(laspy.read("classed.las")):
        cells[cell].append(kind)
    kept = reduce("classed.las", dem="dem.tif", beta=beta, cell_size=cell_size)
    assert Counter(cell_and_class(kept)) == algorithm_1(cells, beta)
    assert len(kept.points) < 14_000


def records(cloud):
    return [record.tobytes() for record in cloud.points.array]


def assert_true_subset(kept, original):
    remaining = iter(records(original))
    assert all(record in remaining for record in records(kept))
    np.testing.assert_allclose(
        [kept.header.mins, kept.header.maxs], [kept.xyz.min(0), kept.xyz.max(0)], rtol=0, atol=1e-6
    )
    np.testing.assert_array_equal(
        kept.header.number_of_points_by_return[:5], np.bincount(kept.return_number, minlength=6)[1:6]
    )


@pytest.mark.parametrize("output", ["out.las", "out.LAZ"])
@pytest.mark.parametrize(
    "name",
    ["points/autzen_trim.laz", "points/sample_c.las", "awkward/simple.copc.laz", "awkward/1_4_w_evlr.laz",
     "awkward/fullwave.laz", "awkward/nocrs.las", "awkward/las14_pdrf6.laz", "awkward/1.2-empty-geotiff-vlrs.las"],
)  # fmt: skip
def test_records_and_header_survive(data, name, output):
    assert_true_subset(reduce(data / name, output=output, cell_size=20), laspy.read(data / name))
    before, after = (LasSource(str(path)).header for path in (data / name, output))
    lasting = [
        (record.key, record.data) for record in before.records if record.key[0] not in ("copc", "laszip encoded")
    ]
    assert [(record.key, record.data) for record in after.records if record.key[0] != "laszip encoded"] == lasting
    assert after.raw[:94] == before.raw[:94]


def test_points_outside_the_selection(sample):
    original, log = laspy.read(sample[0]), Log()
    dropped, kept = reduce(sample[0], log), reduce(sample[0], other_points="keep")
    assert "outside the selection are dropped" in log.text
    assert (dropped.classification == 2).all()
    assert len(kept.points) == len(dropped.points) + np.count_nonzero(original.classification != 2)
    assert_true_subset(kept, original)


def test_the_seed_alone_decides(sample):
    for name, seed, threads in [("a.laz", 5, 1), ("b.laz", 5, 3), ("c.laz", 6, 1)]:
        reduce(sample[0], output=name, seed=seed, threads=threads, max_error=0.08)
    assert Path("a.laz").read_bytes() == Path("b.laz").read_bytes() != Path("c.laz").read_bytes()
    cloud = laspy.read(sample[0])
    cloud.points = cloud.points[::-1].copy()
    cloud.write("backwards.las")
    assert records(reduce("backwards.las", seed=5, max_error=0.08))[::-1] == records(laspy.read("a.laz"))


def test_lower_beta_keeps_fewer(data):
    counts = [len(reduce(data / "points/france_dense.laz", beta=beta).points) for beta in (75, 85, 95)]
    assert counts == sorted(counts)
    assert counts[0] < 0.85 * counts[2]


@pytest.mark.parametrize("name", ["france_dense.laz", "bcts_1.laz"])
def test_it_beats_random_thinning(data, name):
    path = data / "points" / name
    count, points = len(reduce(path).points), ground_of(path)
    write_ground("random.las", np.random.default_rng(0).permutation(points)[:count])
    full = idw(path, cell_size=0.5, output="full.tif").values
    ours, chance = (rms(idw(thinned, template="full.tif").values - full) for thinned in ("out.las", "random.las"))
    assert ours < chance


@pytest.mark.parametrize("max_error", [0.03, 0.15])
def test_max_error_holds_in_scipys_tin(max_error):
    x, y = scatter(250_000, 120, 90)
    dry = np.hypot(x - 60, y - 40) > 20
    z = 0.1 * hills(x, y) + np.random.default_rng(0).normal(0, 0.015, len(x)) + 0.5 * (np.arange(len(x)) % 999 == 0)
    first = np.unique(np.round(x * 1000) * 1e6 + np.round(y * 1000), return_index=True)[1]
    first = np.sort(first[dry[first]])
    path = write_las("p.las", EAST + x[first], NORTH + y[first], z[first])
    kept, points = (
        reduce(path, max_error=max_error, breaks=[20]).xyz - (EAST, NORTH, 0),
        ground_of(path) - (EAST, NORTH, 0),
    )
    points = points[np.lexsort((points[:, 0], points[:, 1] // 1))]
    assert abs(LinearNDInterpolator(kept[:, :2], kept[:, 2])(points[:, :2]) - points[:, 2]).max() <= max_error + 1e-6
    assert len(kept) < (0.3 if max_error < 0.1 else 0.08) * len(points)


def test_mixed_files_become_one_without_moving():
    x, y = scatter(4000)
    first = write_las("a.las", EAST + x, NORTH + y, hills(x, y), version="1.2", point_format=2, scale=0.01, red=7)
    second = write_las("b.laz", EAST + 40 + x, NORTH + y, hills(40 + x, y), gps_time=x, intensity=9)
    log = Log()
    cloud = reduce([first, second], log, cell_size=0.001, breaks=[1e-5, 2e-5])
    np.testing.assert_allclose(cloud.xyz, np.r_[ground_of(first), ground_of(second)], rtol=0, atol=1e-6)
    assert (cloud.red[0], cloud.intensity[-1], cloud.gps_time[-1], cloud.classification[0]) == (7, 9, x[-1], 2)
    assert "converted" in log.warnings[0]
    assert "32N" in LasSource("out.las").crs.name


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 0), ("1.4", 6)])
def test_an_assigned_crs_is_written(version, point_format):
    reduce(hilly_las(version=version, point_format=point_format), crs="EPSG:32633")
    assert LasSource("out.las").crs.name == "WGS 84 / UTM zone 33N"


def test_a_dem_in_another_crs_gives_the_slopes():
    idw(hilly_las(count=15_000), output="dem.tif")
    gdal.Warp("degrees.tif", "dem.tif", dstSRS="EPSG:4326", resampleAlg="cubic")
    counts = [len(reduce("hills.las", dem=dem, breaks=[8, 15]).points) for dem in ("dem.tif", "degrees.tif")]
    assert counts[1] == pytest.approx(counts[0], rel=0.1)


def test_the_report_in_qgis(qgis):
    path = hilly_las("<b>&.las", 9000)
    results = qgis.run("demsmith:reduce", {"INPUT": path, "BETA": 80, "OUTPUT": "r.laz", "REPORT": "r.html"})
    page = Path("r.html").read_text("utf-8")
    assert results["POINTS_IN"] == 9000
    assert page.count(f"<td>{results['POINTS_OUT']:,}</td>") == 2
    assert page.count("<svg") == 2
    assert "&lt;b&gt;&amp;.las" in page
    assert "http" not in page


@pytest.mark.parametrize(
    ("fields", "word"),
    [({"beta": 101}, "BETA"), ({"max_error": -1}, "MAX_ERROR"), ({"reducible_classes": "0"}, "REDUCIBLE_CLASSES"),
     ({"output": "out.tif"}, ".laz"), ({"output": "hills.las"}, "never overwritten"),
     ({"dem": "far.tif"}, "covers them")],
)  # fmt: skip
def test_bad_requests_are_refused(fields, word):
    write_raster("far.tif", np.zeros((3, 3)), (0, 1, 0, 0, 0, -1))
    assert word in refusal(ReduceJob, **{"input": hilly_las(), "output": "out.las", **fields})


@pytest.mark.parametrize("ending", ["gpkg", "csv"])
def test_a_table_holds_the_points_of_the_las_file(sample, ending):
    needs_drivers("CSV")
    for path in ("few.las", f"few.{ending}"):
        count = demsmith.run(demsmith.ReduceJob(input=sample[0], cell_size=3, output=path))["POINTS_OUT"]
    cloud, dataset = laspy.read("few.las"), ogr.Open(f"few.{ending}")
    rows = list(dataset.GetLayer(0))
    assert len(rows) == count == len(cloud)
    for name in ("z", "intensity", "gps_time", "classification"):
        np.testing.assert_allclose([float(row[name]) for row in rows], np.array(cloud[name]), rtol=0, atol=1e-6)
    if ending == "gpkg":
        np.testing.assert_allclose([row.geometry().GetPoint() for row in rows], cloud.xyz, rtol=0, atol=1e-6)
        assert dataset.GetLayer(0).GetSpatialRef().IsProjected()
    else:
        again, expected = (made(demsmith.IdwJob, input=path, cell_size=2) for path in ("few.csv", "few.las"))
        np.testing.assert_allclose(again.values, expected.values, atol=1e-4)
        assert again.crs.IsSame(expected.crs)
