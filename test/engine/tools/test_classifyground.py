import re
from pathlib import Path

import laspy
import numpy as np
import pytest
import raw_scenes
from hypothesis import given
from hypothesis import strategies as st
from raw_scenes import birds, classes_of, low_noise, village
from scipy.interpolate import LinearNDInterpolator
from support import EAST, NORTH, Log, qgis_process, refusal, rms, write_las

import demsmith
from demsmith import ClassifyGroundJob
from demsmith.engine.methods.ground import blocks, classifier
from demsmith.engine.methods.ground.model import MODEL_FILE


def assert_right(scene, classes, found=0.97):
    assert np.mean(classes[scene.on_ground] == 2) > found
    assert np.count_nonzero(classes[scene.heights > 1] == 2) <= 0.002 * np.count_nonzero(scene.heights > 1)
    assert np.mean(np.isin(classes[scene.on_ground], (7, 18))) < 0.001


@pytest.mark.parametrize("name", ["hall", "bridge", "cliff", "terraces"])
def test_hard_ground(name):
    scene = getattr(raw_scenes, name)()
    assert_right(scene, classes_of(scene.written()))


def test_steep_forest_with_one_per_cent_of_ground():
    scene = raw_scenes.steep_forest()
    found = scene.only(classes_of(scene.written()) == 2)
    terrain = LinearNDInterpolator(np.column_stack([found.x, found.y]), found.z)(scene.x[::20], scene.y[::20])
    assert np.isfinite(terrain).mean() > 0.95
    assert rms(terrain - scene.ground[::20]) < 0.3


@pytest.mark.parametrize(("density", "side"), [(0.1, 600), (1, 200), (30, 80), (500, 40)])
def test_any_density(density, side):
    scene = village(density, side)
    assert_right(scene, classes_of(scene.written()))


def test_feet_give_the_classes_of_metres():
    scene = village().plus(low_noise(village()))
    in_feet = classes_of(scene.written(unit=0.3048, crs="EPSG:2994"))
    assert np.mean(in_feet == classes_of(scene.written())) > 0.999


def test_return_numbers_that_cannot_be_right_are_not_believed():
    scene = village()
    expected = classes_of(scene.written())
    np.testing.assert_array_equal(classes_of(scene.written(return_number=1, number_of_returns=3)), expected)


@pytest.mark.parametrize("make", [village, raw_scenes.cliff, lambda: raw_scenes.Forest.grown().scene])
def test_noise_stays_out_of_the_ground(make):
    clean = make()
    scene = clean.plus(low_noise(clean)).plus(birds(clean))
    classes = classes_of(scene.written())
    assert np.mean(classes[scene.heights < -1] != 2) >= 0.95
    assert np.mean(classes[scene.heights < -1] == 7) > 0.85
    assert (classes[-20:] == 18).all() and np.mean(classes[scene.on_ground] == 2) > 0.97
    assert np.mean(np.isin(classes[scene.heights > -0.1][:-20], (7, 18))) < 0.001


@pytest.mark.parametrize("seed", range(4, 10))
def test_much_noise_costs_no_ground(seed):
    scene = village(3, 80).plus(low_noise(village(3, 80), seed))
    assert_right(scene, classes_of(scene.written()))


def test_real_noise_stays_out_of_the_ground(data):
    cloud = laspy.read(data / "labelled" / "fr_stbarth.laz")
    xyz, ground = cloud.xyz - cloud.xyz.min(axis=0), np.array(cloud.classification) == 2
    deep = xyz[:, 2] < LinearNDInterpolator(xyz[ground, :2], xyz[ground, 2])(xyz[:, :2]) - 1
    classes = classes_of(str(data / "labelled" / "fr_stbarth.laz"))
    assert deep.any() and np.mean(classes[deep] != 2) >= 0.95
    assert np.mean(np.isin(classes[ground], (7, 18))) < 0.001


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 1), ("1.4", 7)])
def test_only_the_class_changes(version, point_format):
    scene = village(2, 80)
    numbers = np.arange(len(scene.x))
    attributes = {"intensity": numbers, "synthetic": numbers % 2, "withheld": numbers % 50 == 0, "own": numbers * 0.5}
    before = laspy.read(scene.written(version=version, point_format=point_format, classification=5, **attributes))
    classes = classes_of("raw.las")
    assert set(classes[::50]) == {5} and set(classes[numbers % 50 > 0]) == {1, 2}
    before.classification = classes
    assert laspy.read("classified.las").points.array.tobytes() == before.points.array.tobytes()


def test_classes_are_kept_or_their_loss_is_told():
    scene, log = village(2, 80), Log()
    old = np.select([scene.heights > 1, scene.x < 5, scene.x > 78], [6, 9, 7], 1)
    assert set(classes_of(scene.written(classification=old), log)) == {1, 2}
    assert "KEEP_CLASSES=6,7,9" in log.warnings[0]
    log = Log()
    classes = classes_of("raw.las", log, keep_classes="6-7, 9")
    np.testing.assert_array_equal(classes[old > 1], old[old > 1])
    assert np.mean(classes[old == 1] == 2) > 0.97 and not log.warnings


@given(st.lists(st.lists(st.integers(0, 255), min_size=1, max_size=2).map(sorted)), st.sampled_from([",", " ", " ; "]))
def test_lists_of_classes_are_read(spans, separator):
    text = separator.join("-".join(map(str, span)) for span in spans)
    job = ClassifyGroundJob(input="a.las", output="b.las", keep_classes=text)
    assert job.kept_classes() == {number for span in spans for number in range(span[0], span[-1] + 1)}


@given(st.text("0123456789-–, ;.x٣\n", max_size=12))
def test_any_text_is_classes_or_is_refused(text):
    try:
        assert ClassifyGroundJob(input="a.las", output="b.las", keep_classes=text).kept_classes() <= set(range(256))
    except demsmith.DemsmithError as error:
        assert "KEEP_CLASSES" in str(error)


def test_bad_requests_are_refused():
    path = village(1, 40).written()
    assert "'256'" in refusal(ClassifyGroundJob, input=path, output="o.las", keep_classes="6,256")
    assert "OUTPUT" in refusal(ClassifyGroundJob, input=path, output=path)


def test_tiles_threads_order_and_memory_change_no_class(monkeypatch):
    monkeypatch.setattr(classifier, "CORE", 50)
    scene = village().plus(low_noise(village()))
    whole = classes_of(scene.written(), threads=1)
    order = np.argsort(scene.x // 25 + scene.y // 61 * 10, kind="stable")
    paths = [scene.only(part).written(f"{number}.laz") for number, part in enumerate(np.array_split(order, 5))]
    monkeypatch.setattr(blocks, "_POINTS_PER_BLOCK", 3000)
    np.testing.assert_array_equal(classes_of(paths, threads=3, memory_mb=1), whole[order])


def test_the_town_tiles_get_the_classes_of_their_merged_file(data):
    folder = str(data / "labelled" / "town_block")
    from_tiles = classes_of(folder, threads=1, memory_mb=300)
    merged = laspy.read("classified.las")
    merged.classification[:] = 0
    merged.write("merged.las")
    np.testing.assert_array_equal(classes_of("merged.las", threads=4), from_tiles)


def test_a_drain_is_not_noise():
    scene = village(20, 60)
    scene = scene._replace(z=scene.z - 1.2 * (abs(scene.x - 3 - 0.1 * scene.y) < 0.3))
    assert np.mean(classes_of(scene.written())[scene.heights < -1] == 7) < 0.05


@pytest.mark.parametrize("count", [1, 2, 30])
def test_very_few_points(count):
    along = np.arange(count) * 1.0
    path = write_las("p.las", EAST + along, NORTH + along**2 % 7, 5 + 0 * along, classification=0)
    classes = classes_of(path, log := Log(), report="r.html")
    # A lone point shows nothing of what it lies on.
    assert list(classes) == [2] * count or (count == 1 and "No ground was found" in log.warnings[0])


def test_text_from_the_command_line_with_a_report():
    pytest.importorskip("qgis")
    scene = village(2, 80)
    scene = scene.plus(birds(scene))
    np.savetxt("a <b>.xyz", np.column_stack([EAST + scene.x, NORTH + scene.y, scene.z]), "%.3f")
    results = qgis_process("demsmith:classifyground", INPUT="a <b>.xyz", OUTPUT="c.laz", REPORT="r.html")
    classes, page = np.array(laspy.read("c.laz").classification), Path("r.html").read_text("utf-8")
    assert_right(scene, classes)
    assert (results["GROUND_COUNT"], results["NOISE_COUNT"]) == (np.count_nonzero(classes == 2), 20)
    assert "a &lt;b&gt;.xyz" in page and "data:image/png" in page
    assert len(re.findall('role="img"', page)) == 5


def test_progress_rises_and_cancelling_leaves_nothing():
    class Impatient(Log):
        def is_cancelled(self):
            return bool(self.fractions) and self.fractions[-1] >= 0.25

    log = Log()
    classes_of(village(2, 80).written(), log)
    assert log.fractions == sorted(log.fractions)
    Path("classified.las").unlink()
    with pytest.raises(demsmith.Cancelled):
        classes_of("raw.las", Impatient())
    assert [path.name for path in Path().iterdir()] == ["raw.las"]


def test_the_model_is_small():
    assert MODEL_FILE.stat().st_size < 2e6
