"""From raw points to a DEM, on the scenes in which a ground filter makes gross blunders."""

import numpy as np
import pytest
import raw_scenes
from raw_scenes import classes_of, inside
from support import EAST, NORTH, Log, local_centres, made, read_raster, refusal, rms, write_las

import demsmith
from demsmith import AutoDemJob
from demsmith.engine.methods.ground import cell_map
from demsmith.engine.methods.review import survey_review


def dem_and_errors(scene, log=None, **fields):
    """The errors are at the places of the scene's points."""
    dem = made(AutoDemJob, log, input=scene.written(), **fields)
    return dem, dem.at(EAST + scene.x, NORTH + scene.y) - scene.ground


def test_a_building_of_any_size_goes_with_all_its_levels_and_leaves_no_hole():
    dem, errors = dem_and_errors(raw_scenes.mall(), cell_size=4)
    assert np.nanmax(np.abs(errors)) < 2.5 and np.isfinite(dem.values[5:-5, 5:-5]).all()


def test_a_building_is_judged_whole_across_windows_threads_and_files(monkeypatch):
    scene = raw_scenes.mall(330)
    monkeypatch.setattr(survey_review, "_CORE", 90)
    monkeypatch.setattr(survey_review, "_HALO", 235)
    classes = classes_of(scene.written(), threads=1)
    assert not (classes[scene.heights > 1] == 2).any() and np.mean(classes[scene.on_ground] == 2) > 0.97
    monkeypatch.setattr(cell_map, "_MOST_HELD", 0)
    order = np.argsort(scene.x // 110, kind="stable")
    paths = [scene.only(part).written(f"{number}.las") for number, part in enumerate(np.array_split(order, 3))]
    np.testing.assert_array_equal(classes_of(paths, threads=3), classes[order])


def test_a_podium_goes_although_a_ramp_joins_it_to_the_street():
    scene = raw_scenes.podium()
    assert np.mean(classes_of(scene.written())[inside(scene.x, scene.y, 50, 50, 230, 230)] == 2) < 0.005


def test_heaps_dams_ridges_and_benches_stay():
    _, errors = dem_and_errors(raw_scenes.earthworks(), cell_size=1)
    assert np.mean(np.abs(errors) > 1) < 0.002


@pytest.mark.parametrize(("bearing", "pitch"), [(0, 6), (0.4, 7), (1.1, 9)])
def test_solar_panels_go(bearing, pitch):
    assert rms(dem_and_errors(raw_scenes.solar_farm(bearing, pitch))[1]) < 0.1


def test_heaps_in_bays_and_tipped_loads_keep_their_volumes():
    scene = raw_scenes.bays()
    _, errors = dem_and_errors(scene, cell_size=0.25)
    for area in (inside(scene.x, scene.y, 10.6, 24, 21.6, 40), scene.y < 20):
        assert abs(np.nansum(errors[area])) < 0.05 * (scene.ground[area] - 40).sum()


def test_clumps_of_noise_leave_no_pits():
    assert np.nanmin(dem_and_errors(raw_scenes.clumps_of_noise())[1]) > -0.3


def test_a_mirrored_wall_and_parked_cars_leave_the_street_plain():
    assert np.nanmax(np.abs(dem_and_errors(raw_scenes.wet_street())[1])) < 0.5


def test_a_small_dense_scan_keeps_its_trench_and_its_spoil():
    scene = raw_scenes.trench()
    _, errors = dem_and_errors(scene)
    for area in (scene.x > 3.5, scene.x < 3.5):
        assert abs(np.nansum(errors[area])) < 0.05 * np.abs(scene.ground - 8 - 0.02 * scene.x)[area].sum()


def test_a_photographed_canopy_is_not_terrain():
    scene, log = raw_scenes.photographed_forest(), Log()
    dem, errors = dem_and_errors(scene, log, cell_size=1)
    assert np.nanmax(errors) < 3 and np.isnan(dem.values[local_centres(dem)[0] > 120]).all()
    assert np.mean(np.abs(errors[scene.x < 55]) < 0.2) > 0.95
    assert "no ground seen" in log.warnings[-1]


def test_a_survey_of_nothing_but_canopy_is_refused():
    assert "closed canopy" in refusal(AutoDemJob, input=raw_scenes.photographed_forest(meadow=False).written())


def test_a_canal_in_raw_points_is_level_and_runs_on_under_its_bridge():
    demsmith.run(AutoDemJob(input=raw_scenes.canal().written(), cell_size=0.5, output="dem.tif"))
    dem = read_raster("dem.tif")
    x, y = local_centres(dem)
    np.testing.assert_allclose(dem.values[(abs(y - 35) < 3) & (abs(x - 80) < 72)], 9, atol=0.05)
    assert np.abs(dem.values[(abs(y - 35) > 7) & (abs(y - 35) < 30) & (abs(x - 40) < 35)] - 9.7).max() < 0.1


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_a_hollow_at_the_edge_of_a_dry_corridor_is_no_water_and_the_hill_beside_it_no_bridge(seed, monkeypatch):
    found, find_water = [], survey_review.find_water
    monkeypatch.setattr(survey_review, "find_water", lambda *given: found.append(find_water(*given)) or found[-1])
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 150, (2, 60_000))
    x, y, height, width = x[abs(x - y) < 25], y[abs(x - y) < 25], random.uniform(1, 4), random.uniform(6, 25)
    z = 100 + height * np.sin(x / width) * np.cos(y / width / 1.3) + 0.02 * x + random.normal(0, 0.02, len(x))
    path = write_las("corridor.las", EAST + x, NORTH + y, z, classification=0)
    assert np.mean(classes_of(path) == 2) > 0.98 and found and not np.any(found)


@pytest.mark.parametrize("name", ["village", "hall", "earthworks"])
def test_thinning_and_shifting_hardly_change_the_ground(name):
    scene = getattr(raw_scenes, name)()
    found = classes_of(scene.written()) == 2
    thinned, shifted = scene.only(slice(None, None, 2)), scene._replace(x=scene.x + 0.5, y=scene.y + 0.5)
    assert np.mean((classes_of(thinned.written()) == 2) != found[::2]) < 0.01
    assert np.mean((classes_of(shifted.written()) == 2) != found) < 0.01
