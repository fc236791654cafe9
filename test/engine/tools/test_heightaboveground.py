import laspy
import numpy as np
import pytest
from raw_scenes import Forest, rolling, village
from scipy.interpolate import LinearNDInterpolator
from support import EAST, NORTH, Log, made, qgis_process, read_raster, refusal, rms, scatter, write_las, write_raster

import demsmith
from demsmith import DsmJob, HeightAboveGroundJob


def with_heights(path, log=None, **fields):
    demsmith.run(HeightAboveGroundJob(input=path, output="h.laz", **fields), log)
    return laspy.read("h.laz")


def test_heights_are_above_scipys_tin_of_the_ground():
    scene = village()
    # Of two points at one place, either may be a corner.
    scene = scene.only(np.unique(scene.x.round(3) + 1j * scene.y.round(3), return_index=True)[1])
    before = laspy.read(scene.written(classification=1 + scene.on_ground, intensity=np.arange(len(scene.x))))
    after, xyz = with_heights("raw.las"), before.xyz - [EAST, NORTH, 0]
    expected = xyz[:, 2] - LinearNDInterpolator(xyz[scene.on_ground, :2], xyz[scene.on_ground, 2])(xyz[:, :2])
    np.testing.assert_allclose(after["HeightAboveGround"], expected, atol=1e-4)
    for name in before.point_format.dimension_names:
        np.testing.assert_array_equal(after[name], before[name])


def test_the_ground_is_found_and_z_replaced():
    scene = Forest.grown().scene
    qgis_process("demsmith:heightaboveground", INPUT=scene.written("raw.laz"), REPLACE_Z="true", OUTPUT="h.las")
    cloud = laspy.read("h.las")
    assert rms(np.array(cloud.z) - scene.heights) < 0.06
    assert not np.any(cloud.classification) and not list(cloud.point_format.extra_dimension_names)


def test_a_second_run_replaces_the_heights():
    first = with_heights(village(2, 40).written())
    first.write("first.las")
    second = with_heights("first.las", threads=3, memory_mb=1)
    assert second.points.array.tobytes() == first.points.array.tobytes()


def test_points_off_the_dem_are_counted():
    scene, log = village(2, 40), Log()
    x, y = np.meshgrid(np.arange(-1.5, 20), np.arange(41.5, -2, -1))
    dem = write_raster("half.tif", rolling(x, y), (EAST - 2, 1, 0, NORTH + 42, 0, -1))
    heights = np.array(with_heights(scene.written(), log, dem=dem)["HeightAboveGround"])
    np.testing.assert_allclose(heights[scene.x < 19], scene.heights[scene.x < 19], atol=0.003)
    assert np.isnan(heights[scene.x > 20]).all()
    assert log.warnings[0].startswith(f"{np.isnan(heights).sum():,} points")
    assert len(with_heights("raw.las", dem=dem, replace_z=True)) == np.isfinite(heights).sum()
    write_raster("far.tif", np.zeros((9, 9)), (0, 1, 0, 0, 0, -1))
    assert "far.tif" in refusal(HeightAboveGroundJob, input="raw.las", dem="far.tif", output="o.las")


def harbour(classes=(2, 9, 1)):
    """Quays at 104 around water at 100, with a boat 3 m high. Returns each point's true height, and the file."""
    x, y = scatter(12_000, 70, 50)
    water, boat = (abs(x - 35) < 25) & (abs(y - 25) < 15), (abs(x - 30) < 6) & (abs(y - 25) < 2)
    kinds = np.take(classes, water.astype(int) + boat)
    return 3.0 * boat, write_las("harbour.las", EAST + x, NORTH + y, 104 - 4 * water + 3 * boat, classification=kinds)


@pytest.mark.parametrize("classes", [(2, 9, 1), (2, 41, 1), (0, 9, 0)])
def test_heights_over_water_are_above_the_water(classes):
    expected, path = harbour(classes)
    errors = np.abs(with_heights(path)["HeightAboveGround"] - expected)
    # Without a ground class, the very edge of a quay may not be found.
    assert np.mean(errors < 0.01) >= (1 if classes[0] else 0.98) and errors[expected > 0].max() < 0.01


def test_the_canopy_over_water_is_above_the_water():
    made(DsmJob, input=harbour()[1], cell_size=1, canopy="c.tif")
    assert read_raster("c.tif").at(EAST + np.array([30, 50]), NORTH + np.array([25, 25])) == pytest.approx([3, 0])


def test_a_surveyed_bed_stays_the_ground():
    x, y = scatter(6000)
    surface = np.arange(6000) % 2
    path = write_las("bed.las", EAST + x, NORTH + y, 98 + 2 * surface, classification=40 + surface)
    np.testing.assert_allclose(with_heights(path)["HeightAboveGround"], 2 * surface, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-7, 1e-6, 1e-3])
def test_z_is_replaced_whatever_its_offset(scale):
    header = laspy.LasHeader(version="1.2", point_format=2)
    header.scales, header.offsets = np.full(3, scale), np.array([EAST, NORTH, 2480])
    cloud, (x, y) = laspy.LasData(header), scatter(2000)
    above = np.where(np.arange(2000) % 4, 0, 150.0)
    cloud.x, cloud.y, cloud.z, cloud.classification = EAST + x, NORTH + y, 2480 + above, np.where(above, 5, 2)
    cloud.write("fine.las")
    after = with_heights("fine.las", replace_z=True)
    np.testing.assert_allclose(after.z, above, atol=1e-4)
    np.testing.assert_array_equal(after.xyz[:, :2], cloud.xyz[:, :2])
