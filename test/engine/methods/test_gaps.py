"""The filling of gaps: its kernel against a dense solve, and `autodem` on ground that is known."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import EAST, NORTH, Log, ground_of, hills, local_centres, made, read_raster, rms, scatter, write_las

import demsmith
from demsmith import AutoDemJob, GridJob
from demsmith.benchmarks.suites import gaps as benchmark
from demsmith.engine.methods.gaps.filler import patched
from demsmith.engine.points.tiler import index_of
from demsmith.kernels.gaps import gap_kriging
from demsmith.kernels.gaps.gap_kriging import GapModel, Nodes


def filled(points, x, y, power=1.3):
    return patched(index_of(points).buckets, np.empty((0, 4)), None, GapModel(1.0, power, 0.1, 0.1), None, x, y)


@pytest.mark.parametrize("power", [0.7, 1.3, 1.9])
@pytest.mark.parametrize(("precision", "bound"), [("double", 1e-6), ("single", 1e-3)])
def test_a_patch_is_universal_kriging_in_its_own_metric(power, precision, bound):
    x, y = scatter(1600, 40, 40)
    points = np.column_stack([x, y, hills(3 * x, y)])[np.hypot(x - 20, y - 20) > 6]
    # A long lag leaves the drift free.
    lag, space, sums = 1000.0, gap_kriging.workspace(), np.zeros((1, 3))
    space = space._replace(single=getattr(space, precision))
    nodes = Nodes(*np.full((2, 1), 20 * lag), np.array([[[0, 1], [0, 0], [0, 0], [0, 0]]]), *np.zeros((2, 1)))
    buckets, nothing = index_of(points * (lag, lag, 1)).buckets, index_of(np.empty((0, 4))).buckets
    gap_kriging.fill_gaps(
        buckets, nothing, None, GapModel(lag, power, 0.1, 1.0), nodes, *np.full((2, 1), 21 * lag), space, sums
    )

    neighbours, heights = space.neighbourhood.chosen[:2].T, space.neighbourhood.chosen[2]
    assert cKDTree(points).query(np.column_stack([neighbours + 20, heights]))[0].max() < 1e-9
    metric = np.linalg.lstsq(neighbours, space.single.neighbours[:2, : len(neighbours)].T, rcond=None)[0]
    assert np.linalg.det(metric) == pytest.approx(1)
    places = np.r_[neighbours, [[1, 1]]]
    apart = np.linalg.norm((places[:, None] - places) @ metric, axis=-1) ** power + 0.1 * (1 - np.eye(len(places)))
    drift = np.column_stack([np.ones(len(places)), places])
    system = np.block([[apart[:-1, :-1], drift[:-1]], [drift[:-1].T, np.zeros((3, 3))]])
    weights = np.linalg.solve(system, np.r_[apart[-1, :-1], drift[-1]])[:-3]
    assert sums[0, gap_kriging.TOTAL] / sums[0, gap_kriging.SHARE] == pytest.approx(weights @ heights, abs=bound)


def test_a_plane_is_kept_and_a_ditch_runs_on():
    x, y = scatter(3600, 60, 60)
    gap = np.hypot(x - 30, y - 30) < 8
    for z, bound in ((0.3 * x - 0.2 * y, 1e-6), (-np.exp(-((x - y) ** 2) / 16), 0.12)):
        assert rms(filled(np.column_stack([x, y, z])[~gap], x[gap], y[gap])[0] - z[gap]) < bound


def hidden_by(cover, ground, radius=12):
    """A survey with a disc of points of the class `cover` 10 m above its ground."""
    x, y = scatter(14_000, 120, 120)
    hidden = np.hypot(x - 60, y - 60) < radius
    return write_las(
        "p.las", EAST + x, NORTH + y, ground(x, y) + 10 * hidden, classification=np.where(hidden, cover, 2)
    )


def dome(x, y):
    return 100 + 8 * np.exp(-((x - 60) ** 2 + (y - 60) ** 2) / 900)


def test_terrain_carries_on_under_trees_and_is_taut_under_a_roof():
    rim, top = dome(72, 60), dome(60, 60)
    assert np.nanmax(made(AutoDemJob, input=hidden_by(5, dome), cell_size=1).values) == pytest.approx(top, abs=0.35)
    for roof in (6, 1):
        dem = made(AutoDemJob, input=hidden_by(roof, dome), cell_size=1)
        x, y = local_centres(dem)
        # Cells beside a ground point count as measured, and follow its slope.
        assert abs(dem.values - rim)[np.hypot(x - 60, y - 60) < 10].max() < 0.1


def test_a_wide_roof_is_filled_by_default_but_not_beyond_max_gap():
    path = hidden_by(6, lambda x, y: 100 + 0.05 * x, radius=45)
    dem = made(AutoDemJob, input=path, origin="o.tif", cell_size=1)
    x, y = local_centres(dem)
    assert abs(dem.values - 100 - 0.05 * x)[2:-2, 2:-2].max() < 0.01
    origins, from_middle = read_raster("o.tif").values, np.hypot(x - 60, y - 60)
    assert (origins[from_middle < 42] == 2).all() and np.mean(origins[from_middle > 46] == 1) > 0.99
    assert np.isnan(made(AutoDemJob, input=path, max_gap=10, cell_size=1).values[from_middle < 33]).all()


def test_nothing_rings_beside_a_wall_or_dives_at_an_edge():
    x, y = scatter(14_000, 120, 120)
    on_roof, shadow = np.maximum(abs(x - 60), abs(y - 60)) < 20, (abs(x - 84) < 4) & (abs(y - 60) < 20)
    z = 100 + 20 * on_roof + np.where(x < 4, x - 4, 0)
    path = write_las("p.las", EAST + x[~shadow], NORTH + y[~shadow], z[~shadow], classification=1)
    extent = EAST - 200, NORTH - 200, EAST + 320, NORTH + 320
    dem = made(AutoDemJob, input=path, points="first", max_gap=1000, cell_size=1, extent=extent)
    x, y = local_centres(dem)
    assert dem.values.min() > 95.7 and dem.values.max() < 120.2
    assert dem.values[(abs(x - 60) < 45) & (abs(y - 60) < 45)].min() > 99.8


def along_lines(kind):
    if kind == "soundings":
        x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 200, 0.4), np.arange(0, 201, 20.0)))
        return x, y + np.sin(x / 9)
    radii = 30 * np.sqrt(-np.log(np.arange(0.5, 8, 0.75) / 8)) * 2
    turns = [np.arange(0, 2 * np.pi, 1 / radius) for radius in radii]
    return tuple(100 + np.concatenate([r * f(t) for r, t in zip(radii, turns)]) for f in (np.cos, np.sin))


@pytest.mark.parametrize("kind", ["soundings", "contours"])
def test_points_along_lines_are_tested_between_the_lines(kind):
    def ground(x, y):
        return dome(60 + (x - 100) / 2, 60 + (y - 100) / 2) + (kind == "soundings") * np.sin(x / 11) * np.cos(y / 13)

    x, y = along_lines(kind)
    path, log = write_las("p.las", EAST + x, NORTH + y, ground(x, y)), Log()
    stated = demsmith.run(AutoDemJob(input=path, cell_size=1, output="out.tif", report="r.html"), log)["RMSE"]
    dem = read_raster("out.tif")
    x, y = local_centres(dem)
    errors = (dem.values - ground(x, y))[np.hypot(x - 100, y - 100) < 98]
    assert np.isfinite(errors).all() and rms(errors) < 0.1
    assert rms(errors) / 2.5 < stated < 2.5 * rms(errors)
    assert "Water" not in log.text
    made(GridJob, log, input=path)
    assert "along lines" in log.warnings[0] and "autodem" in log.warnings[0]


@pytest.mark.parametrize("name", ["points/bcts_1", "labelled/fr_stbarth"])
def test_real_gaps_beat_the_tin_with_an_honest_uncertainty(data, name):
    scores = benchmark.in_discs(data / f"{name}.laz", ground_only=True)
    assert scores.rmse < scores.tin_rmse
    assert 0.6 < scores.within_uncertainty < 0.8
    assert scores.stated == pytest.approx(scores.rmse, rel=0.3)


def test_a_town_has_no_pits_however_wide_max_gap_is(data):
    path = data / "labelled/nl_delft_e.laz"
    assert made(AutoDemJob, input=path, max_gap=1000).values.min() > ground_of(path)[:, 2].min() - 0.4
