import laspy
import numpy as np
from raw_scenes import Forest, rolling, village
from scipy.interpolate import LinearNDInterpolator
from support import EAST, NORTH, Log, qgis_process, refusal, rms, write_raster

import demsmith
from demsmith import HeightAboveGroundJob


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
