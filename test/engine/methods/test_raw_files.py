"""When `autodem` finds the ground itself."""

from pathlib import Path

import numpy as np
import pytest
from raw_scenes import classes_of, low_noise, rolling, village
from support import EAST, NORTH, Log, local_centres, made, qgis_process, read_raster

from demsmith import AutoDemJob


def above_ground(files, log=None, **fields):
    dem = made(AutoDemJob, log, input=files, cell_size=1, **fields)
    return dem.values - rolling(*local_centres(dem))


def is_bare(heights):
    return np.nanmax(abs(heights)) < 0.4 and np.isfinite(heights).mean() > 0.98


def as_text(scene, path="p.xyz"):
    np.savetxt(path, np.column_stack([EAST + scene.x, NORTH + scene.y, scene.z]), "%.3f")
    return path


def test_a_raw_file_gives_the_dem_of_its_classified_copy_and_says_so():
    scene = village(3, 80)
    path = scene.plus(low_noise(scene)).written("raw.laz")
    before, log = Path(path).read_bytes(), Log()
    heights = above_ground(path, log, report="r.html")
    # A cluster of noise that the survey's edge cuts can be taken for a pit.
    assert is_bare(heights[3:-3, 3:-3]) and not log.warnings
    assert "Finding the ground in raw.laz" in log.text and log.fractions == sorted(log.fractions)
    assert all("errors of classification" in text for text in (log.text, Path("r.html").read_text("utf-8")))
    assert Path(path).read_bytes() == before
    classes_of(path)
    np.testing.assert_array_equal(above_ground("classified.las"), heights)


@pytest.mark.parametrize(("share", "found"), [(0.0009, True), (0.0011, False)])
@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_a_token_ground_class_is_none(share, found, suffix):
    scene, log = village(3, 80), Log()
    classes = np.ones(len(scene.x), np.uint8)
    classes[np.flatnonzero(scene.on_ground)[-round(share * len(classes)) :]] = 2
    above_ground(scene.written(f"p.{suffix}", classification=classes), log)
    assert ("Finding the ground" in log.text) == found


def test_each_file_is_judged_by_itself():
    scene, log = village(3, 80), Log()
    west, east = scene.only(scene.x < 60), scene.only(scene.x >= 60)
    # The producer took the houses for ground, and is believed.
    heights = above_ground([west.written("west.laz", classification=2), east.written("east.laz")], log)
    assert "Finding the ground in east.laz," in log.text
    assert np.nanmax(heights[:, :40]) > 5 and is_bare(heights[:, 70:])


def test_text_is_ground_unless_always():
    path, log = as_text(village(3, 80)), Log()
    assert np.nanmax(above_ground(path, log)) > 5
    assert any("CLASSIFY=always" in warning for warning in log.warnings)
    qgis_process("demsmith:autodem", INPUT=path, CLASSIFY="always", CELL_SIZE=1, OUTPUT="dem.tif")
    dem = read_raster("dem.tif")
    assert is_bare(dem.values - rolling(*local_centres(dem)))


def test_text_beside_a_raw_file_is_not_dropped():
    scene = village(3, 80)
    soundings = as_text(scene.only((scene.x > 40) & scene.on_ground))
    heights = above_ground([scene.only(scene.x <= 40).written(), soundings], crs="EPSG:25832", water="fill", max_gap=9)
    assert heights.shape == (80, 80) and is_bare(heights)


def test_always_replaces_a_wrong_ground_and_never_leaves_it():
    scene, log = village(3, 80), Log()
    assert is_bare(above_ground(scene.written(classification=2), classify="always"))
    assert np.nanmax(above_ground(scene.written(), log, classify="never")) > 5
    assert "not bare earth" in log.warnings[0]
    assert np.nanmax(above_ground("raw.las", points="all")) > 5


@pytest.mark.parametrize("classified", [False, True])
def test_a_filter_narrows_the_ground_unless_it_names_classes(classified):
    scene = village(3, 80)
    path = scene.written(classification=(1 + scene.on_ground) * classified)
    assert is_bare(above_ground(path, filter="z > 0"))
    assert np.nanmax(above_ground(path, filter="Class[0 1 2]")) > 5
