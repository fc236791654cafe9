"""The loop of classify, review and correct: `DOUBTS` and `CORRECTIONS`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from raw_scenes import Scene, box, classes_of, inside, rolling, village
from support import EAST, NORTH, Log, local_centres, made, read_raster, refusal, scatter, write_shapes

import demsmith
from demsmith import AutoDemJob, ClassifyGroundJob

HALL = 30, 30, 110, 100


def corrections(*areas, path="mend.gpkg", **options):
    """From pairs of a box and an action."""
    write_shapes(path, *(box(*edges) for edges, _ in areas), **options)
    dataset = ogr.Open(path, 1)
    dataset.GetLayer().CreateField(ogr.FieldDefn("Action", ogr.OFTString))
    del dataset
    return with_actions(path, *(action for _, action in areas))


def with_actions(path, *actions):
    dataset = ogr.Open(path, 1)
    layer = dataset.GetLayer()
    for feature, action in zip(list(layer), actions):
        feature.SetField("action", action)
        layer.SetFeature(feature)
    return path


def doubts_in(path):
    dataset = ogr.Open(path)
    return [{**feature.items(), "centre": feature.GetGeometryRef().Centroid().GetPoint_2D()} for feature in dataset[0]]


@pytest.fixture
def kept_hall():
    """A producer has left a hall, 9 m high, in the ground."""
    x, y = scatter(50_000, 200, 140)
    scene = Scene.of(x, y, 100 + 0.01 * x, 9 * inside(x, y, *HALL))
    return scene.written("given.las", classification=2)


def test_a_doubt_is_shown_and_setting_its_action_mends_the_dem(kept_hall):
    outputs, log = {"output": "dem.tif", "uncertainty": "sigma.tif", "report": "dem.html"}, Log()
    results = demsmith.run(AutoDemJob(input=kept_hall, cell_size=1, doubts="doubts.gpkg", **outputs), log)
    (doubt,), sigma = doubts_in("doubts.gpkg"), read_raster("sigma.tif")
    assert results["DOUBT_COUNT"] == 1 and (doubt["reason"], doubt["action"]) == ("possibly a roof", None)
    assert doubt["height"] == pytest.approx(9, abs=0.3) and doubt["area"] == pytest.approx(5600, rel=0.1)
    assert doubt["centre"] == pytest.approx((EAST + 70, NORTH + 65), abs=1)
    on_hall, beside = (sigma.at(np.array([EAST + x]), np.array([NORTH + 65])) for x in (70, 160))
    assert on_hall > 5 and beside < 0.1
    assert "1 place is in doubt" in log.warnings[0]
    assert "in doubt" in next(line for line in log.infos if "RMSE" in line)
    page = Path("dem.html").read_text("utf-8")
    assert "Doubt 1: possibly a roof" in page and "Distance from the west" in page

    with_actions("doubts.gpkg", "not ground")
    again = AutoDemJob(input=kept_hall, cell_size=1, corrections="doubts.gpkg", doubts="left.gpkg", output="dem.tif")
    log = Log()
    assert demsmith.run(again, log)["DOUBT_COUNT"] == 0 and not log.warnings
    dem = read_raster("dem.tif")
    assert np.abs(dem.values - 100 - 0.01 * local_centres(dem)[0])[3:-3, 3:-3].max() < 0.3


def test_doubts_come_worst_first_and_in_the_units_of_the_survey():
    x, y = scatter(50_000, 200, 140)
    scene = Scene.of(x, y, 100 + 0 * x, 4 * inside(x, y, 20, 20, 40, 40) + 10 * inside(x, y, 100, 50, 140, 90))
    path = scene.written(unit=0.3048, crs="EPSG:2994", classification=2)
    demsmith.run(AutoDemJob(input=path, cell_size=6, doubts="doubts.geojson", output="dem.tif"))
    assert [doubt["height"] for doubt in doubts_in("doubts.geojson")] == pytest.approx([32.8, 13.1], abs=0.5)


def test_an_ordinary_village_has_no_doubts():
    job = ClassifyGroundJob(input=village().written(), output="c.las", doubts="doubts.shp")
    log = Log()
    assert demsmith.run(job, log)["DOUBT_COUNT"] == 0
    assert doubts_in("doubts.shp") == [] and not log.warnings
    classes_of("raw.las", log, corrections="doubts.shp")
    assert "nothing is corrected" in log.warnings[0]


@pytest.mark.parametrize("classified", [False, True])
def test_ground_finds_the_lowest_surface_without_its_bushes(classified):
    x, y = scatter(80_000, 80, 80)
    terrace, from_bush = inside(x, y, 25, 25, 55, 55), np.hypot(x % 10 - 5, y % 10 - 0.1)
    bushes = terrace * (from_bush < 1.6) * (1.8 - 0.3 * from_bush**2)
    scene = Scene.of(x, y, 100 + 0.02 * x + 3.5 * terrace, bushes)
    path = scene.written(classification=np.where(terrace, 6, 2) if classified else 0)
    assert classified or np.mean(classes_of(path)[terrace] == 2) < 0.1
    mend = corrections(((22, 22, 58, 58), " Ground "), stored_in="EPSG:4326")
    dem = made(AutoDemJob, input=path, cell_size=0.5, corrections=mend)
    errors = (dem.at(EAST + x, NORTH + y) - scene.ground)[inside(x, y, 27, 27, 53, 53)]
    assert np.abs(errors).max() < 0.25


def test_classes_change_within_the_polygons_alone_and_the_smaller_one_holds():
    scene = village()
    before = classes_of(scene.written())
    areas = ((0, 0, 40, 10), "not_ground"), ((5, 2, 15, 8), "ground"), ((80, 0, 90, 8), "water"), ((0, 50, 99, 99), "")
    after = classes_of("raw.las", corrections=corrections(*areas))
    large, small, water = (inside(scene.x, scene.y, *edges) for edges, _ in areas[:3])
    near = np.any([inside(scene.x, scene.y, *np.add(edges, (-0.01, -0.01, 0.01, 0.01))) for edges, _ in areas[:3]], 0)
    np.testing.assert_array_equal(after[~near], before[~near])
    assert np.mean(after[large & ~small] == 1) > 0.99 and np.mean(after[small] == 2) > 0.97
    assert (
        np.mean(after[water] == 9) > 0.5 and not (after[inside(scene.x, scene.y, 80.01, 0.01, 89.99, 7.99)] == 2).any()
    )


def test_water_is_levelled():
    x, y = scatter(30_000, 100, 80)
    lake = inside(x, y, 30, 20, 70, 60)
    waves = np.random.default_rng(0).normal(0, 0.05, len(x))
    path = Scene.of(x, y, np.where(lake, 96 + waves, rolling(x, y))).written(classification=2)
    dem = made(AutoDemJob, input=path, cell_size=1, corrections=corrections(((30, 20, 70, 60), "water")))
    levels = dem.values[inside(*local_centres(dem), 31, 21, 69, 59)]
    assert np.ptp(levels) == 0 and levels[0] == pytest.approx(96, abs=0.03)


def test_text_that_is_taken_for_ground_can_be_corrected():
    x, y = scatter(8000, 60, 60)
    np.savetxt("site.xyz", np.column_stack([EAST + x, NORTH + y, 50 + 4 * inside(x, y, 20, 20, 30, 30)]), "%.3f")
    mend = corrections(((19, 19, 31, 31), "not ground"))
    dem = made(AutoDemJob, input="site.xyz", crs="EPSG:25832", cell_size=1, corrections=mend)
    assert np.abs(dem.values - 50).max() < 0.01


def test_a_polygon_that_changes_nothing_is_named(kept_hall):
    mend = corrections((HALL, "not ground"), ((150, 20, 170, 40), "ground"), ((900, 900, 950, 950), "not ground"))
    made(AutoDemJob, log := Log(), input=kept_hall, cell_size=2, corrections=mend)
    assert len(log.warnings) == 1 and "changes nothing in features 2, 3" in log.warnings[0]


def test_bad_corrections_are_refused(kept_hall):
    message = refusal(AutoDemJob, input=kept_hall, corrections=corrections((HALL, "ground"), ((0, 0, 9, 9), "roof")))
    assert "'roof', in feature 2" in message and "'not ground'" in message
    assert "no field 'action'" in refusal(AutoDemJob, input=kept_hall, corrections=write_shapes("a.gpkg", box(*HALL)))
    assert "POINTS" in refusal(AutoDemJob, input=kept_hall, points="all", corrections="mend.gpkg")


def test_an_edited_layer_is_never_overwritten(kept_hall):
    mend = corrections((HALL, "not ground"))
    assert "never overwritten" in refusal(AutoDemJob, input=kept_hall, corrections=mend, doubts=mend)
    shutil.copy(mend, "doubts.gpkg")
    assert "set by hand" in refusal(ClassifyGroundJob, input=kept_hall, output="c.las", doubts="doubts.gpkg")
