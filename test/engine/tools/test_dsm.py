import numpy as np
import pytest
from raw_scenes import Forest, birds, low_noise, rolling, village
from scipy import ndimage, stats
from support import EAST, NORTH, Log, local_centres, made, qgis_process, read_raster, refusal, rms, write_raster

from demsmith import DsmJob


def pits_in(heights):
    """Cells more than a metre below at least six of their eight neighbours."""
    return np.count_nonzero(ndimage.rank_filter(np.nan_to_num(heights), 3, size=3) - heights > 1)


@pytest.mark.parametrize("cell", [0.25, 0.5, 1.0])
def test_a_forest_has_fewer_pits_than_its_highest_points_and_keeps_its_tops(cell):
    forest = Forest.grown(6)
    scene, (x, y, tall) = forest.scene, forest.tips.T
    surface = made(DsmJob, input=scene.written(), cell_size=cell, extent=(EAST, NORTH, EAST + 84, NORTH + 84)).values
    edges = np.arange(0, 84 + cell / 2, cell)
    highest = stats.binned_statistic_2d(84 - scene.y, scene.x, scene.z, "max", [edges, edges]).statistic
    assert pits_in(surface) < pits_in(highest) / 2 or pits_in(surface) == 0
    tops = ndimage.maximum_filter(np.nan_to_num(surface), 3)[((84 - y) // cell).astype(int), (x // cell).astype(int)]
    assert abs(tops - rolling(x, y) - tall).max() < 0.2


def test_birds_make_no_spikes_and_low_noise_no_pits():
    clean, log = village(), Log()
    expected = made(DsmJob, input=clean.written(), cell_size=0.5, extent=(EAST, NORTH, EAST + 120, NORTH + 120))
    noisy = clean.plus(birds(clean)).plus(low_noise(clean)).written()
    surface = made(DsmJob, log, input=noisy, cell_size=0.5, extent=(EAST, NORTH, EAST + 120, NORTH + 120))
    assert "20 stray points" in log.text
    assert np.nanmax(surface.values) == np.nanmax(expected.values)
    assert np.nanmin(surface.values - rolling(*local_centres(surface))) > -0.3


def test_a_street_between_houses_stays_open():
    scene = village(10, 40)
    scene = scene._replace(z=scene.ground + 10 * (abs(scene.x - 20) > 1.5))
    surface = made(DsmJob, input=scene.written(), cell_size=0.5)
    x, y = local_centres(surface)
    in_street = (surface.values - rolling(x, y))[abs(x - 20) < 0.8]
    # An empty cell takes the TIN, which may reach up to the eaves.
    assert np.mean(in_street < 0.2) > 0.97


@pytest.mark.parametrize("ground", ["found", "classified", "dem"])
def test_the_canopy_stands_on_the_ground(ground):
    forest = Forest.grown()
    path = forest.scene.written(classification=(1 + forest.scene.on_ground) * (ground == "classified"))
    x, y = np.meshgrid(np.arange(-4.5, 90), np.arange(89.5, -5, -1))
    dem = {"DEM": write_raster("d.tif", rolling(x, y), (EAST - 5, 1, 0, NORTH + 90, 0, -1))} if ground == "dem" else {}
    qgis_process("demsmith:dsm", INPUT=path, CELL_SIZE=0.5, OUTPUT="s.tif", CANOPY="c.tif", **dem)
    surface, canopy = read_raster("s.tif"), read_raster("c.tif").values
    assert np.nanmin(canopy) == 0 and np.nanmax(canopy) == pytest.approx(forest.tips[:, 2].max(), abs=0.15)
    assert rms(surface.values - canopy - rolling(*local_centres(surface))) < 0.06
    np.testing.assert_array_equal(np.isnan(canopy), np.isnan(surface.values))


def test_tiles_threads_and_memory_change_no_bit():
    scene = Forest.grown(4).scene
    path = scene.plus(birds(scene)).written()
    whole = made(DsmJob, input=path, cell_size=0.4, canopy="a.tif", threads=1)
    tiled = made(DsmJob, input=path, cell_size=0.4, canopy="b.tif", threads=3, tile_size=32, memory_mb=1)
    np.testing.assert_array_equal(tiled.values, whole.values)
    np.testing.assert_array_equal(read_raster("a.tif").values, read_raster("b.tif").values)


def test_a_dem_that_misses_the_points_is_told():
    path, log = village(2, 40).written(), Log()
    write_raster("far.tif", np.zeros((9, 9)), (0, 1, 0, 0, 0, -1))
    assert "far.tif" in refusal(DsmJob, input=path, dem="far.tif", canopy="c.tif")
    write_raster("half.tif", np.full((40, 20), 100.0), (EAST, 1, 0, NORTH + 40, 0, -1))
    made(DsmJob, log, input=path, dem="half.tif", canopy="c.tif")
    assert "void in CANOPY" in log.warnings[0]
