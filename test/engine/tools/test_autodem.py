import html
import re
import shlex
from pathlib import Path

import laspy
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import cKDTree
from support import EAST, NORTH, Log, hilly_las, made, qgis_process, read_raster, rms, scripts_run, write_las

import demsmith
from demsmith import AutoDemJob, SampleSurveyJob
from demsmith.benchmarks import holdout
from demsmith.engine.geometry.grid import Grid
from demsmith.engine.methods.idw import SectorIdw
from demsmith.engine.methods.moving_surface import MovingSurface
from demsmith.engine.methods.tin import Delaunay
from demsmith.engine.points.store import Batch, PointStore
from demsmith.engine.points.tiler import Neighbourhood
from demsmith.engine.reports.page import Report
from demsmith.engine.runtime.feedback import Stage
from demsmith.engine.tools.autodem import cross_validation
from demsmith.engine.tools.autodem.method_choice import Choice
from demsmith.engine.tools.autodem.report import _add_ranking
from demsmith.kernels.gridding.idw import Weighting


def test_disagreeing_strips_are_corrected_and_the_report_repeats_the_run():
    pytest.importorskip("qgis")
    demsmith.run(SampleSurveyJob(point_count=80_000, strip_offset=0.2, output="it's <a>.laz", truth="t.tif"))
    results = qgis_process(
        "demsmith:autodem", INPUT="it's <a>.laz", OUTPUT="dem.tif", UNCERTAINTY="u.tif", REPORT="r.html"
    )
    dem, page = read_raster("dem.tif"), Path("r.html").read_text("utf-8")
    assert np.nanstd(dem.values - read_raster("t.tif").at(*dem.centres())) < 0.03
    assert 0.015 < results["RMSE"] < 0.03
    np.testing.assert_array_equal(np.isnan(read_raster("u.tif").values), np.isnan(dem.values))
    assert all(words in page for words in (results["METHOD_USED"], "strips were corrected", "1 and 2", "&lt;a&gt;"))
    assert page.count('class="map"') == 3

    Path("dem.tif").unlink()
    program, *words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert (program, scripts_run(*words, "THREADS=1").returncode) == ("qgis_process", 0)
    np.testing.assert_array_equal(read_raster("dem.tif").values, dem.values)


def test_uncertainty_is_honest_and_follows_the_errors(data):
    split = holdout.split(data, "samp61.txt")
    dem = made(AutoDemJob, input=split.path, cell_size=1, uncertainty="u.tif")
    x, y, z = split.withheld.T
    errors, sigma = abs(dem.at(x, y) - z), read_raster("u.tif").at(x, y)
    assert np.mean((errors <= sigma)[np.isfinite(errors)]) == pytest.approx(0.68, abs=0.05)
    assert rms(errors[sigma > np.nanmedian(sigma)]) > 2 * rms(errors[sigma < np.nanmedian(sigma)])


def test_gaps_are_filled_up_to_max_gap(sample):
    voids = [np.isnan(made(AutoDemJob, input=sample[0], max_gap=gap).values).sum() for gap in (1, 5, 100)]
    assert voids[0] > voids[1] > voids[2] == 0
    dem = read_raster("out.tif")
    assert rms(dem.values - read_raster(sample[1]).at(*dem.centres())) < 0.05


def test_the_shore_of_a_lake_has_no_streaks(data):
    dem = made(AutoDemJob, input=str(data / "points" / "Topography.laz"), cell_size=1)
    x, y = (np.broadcast_to(axis, dem.values.shape).ravel() for axis in dem.centres())
    ground = cKDTree(holdout.ground_points(data / "points" / "Topography.laz")[:, :2])
    distances, bends = ground.query(np.column_stack([x, y]))[0], ndimage.laplace(dem.values).ravel()
    assert rms(bends[(distances > 5) & (distances < 12)]) < rms(bends[distances < 2])


def test_trials_that_skip_unread_cells_give_the_same_heights(monkeypatch):
    points = Neighbourhood(PointStore([Batch.of(np.array(laspy.read(hilly_las()).xyz))]), 1.0)
    tried = cross_validation.CrossValidation.on(points, Grid.covering(points.store.bounds, 0.7, 0.7), 2)
    methods = [SectorIdw(Weighting(9.0, 2.0, False, 1.0)), Delaunay(9.0), MovingSurface("planes", 9.0, 8)]
    focused = tried.predictions(methods, tried.testing_folds(), Stage(Log()))[1]
    monkeypatch.setattr(cross_validation._NodesRead, "__call__", lambda _, xs, ys: np.ones((len(ys), len(xs)), bool))
    assert np.isfinite(focused).mean() > 0.9
    np.testing.assert_array_equal(focused, tried.predictions(methods, tried.testing_folds(), Stage(Log()))[1])


def test_the_test_points_have_no_part_in_the_choice():
    cloud = laspy.read(hilly_las())
    demsmith.run(AutoDemJob(input="hills.las", output="a.tif", report="a.html"))
    reserved = cross_validation._draws(cloud.xyz) < cross_validation.RESERVED
    cloud.z = cloud.z + reserved * np.random.default_rng(0).normal(0, 1, len(reserved))
    cloud.write("hills.las")
    assert demsmith.run(AutoDemJob(input="hills.las", output="b.tif", report="b.html"))["RMSE"] > 0.9
    first, second = (
        re.findall(r"<td>([a-z][^<]*)</td><td>([\d.]+)</td>", Path(name).read_text("utf-8"))
        for name in ("a.html", "b.html")
    )
    assert len(first) > 5
    assert first == second


@pytest.mark.parametrize("count", [1, 3, 30])
def test_very_few_points(count):
    along = np.arange(count) * 1.0
    path = write_las("p.las", EAST + along, NORTH + along**2 % 7, 5 + 0 * along)
    np.testing.assert_allclose(np.nanmean(made(AutoDemJob, input=path, report="r.html", uncertainty="u.tif").values), 5)


def test_the_report_says_why_the_second_method_was_chosen():
    pages = []
    for winner in ("kriging", "delaunay"):
        report = Report("Ranking")
        _add_ranking(report, Choice(winner, None, {"delaunay": 0.0999, "kriging": 0.1}, 0.1, 9, None), "m")
        report.save("r.html")
        pages.append(Path("r.html").read_text("utf-8"))
    assert "The choice is kriging, although TIN (delaunay) ranks first. A lead of 0.0001 m (0.1%)" in pages[0]
    assert "although" not in pages[1]
