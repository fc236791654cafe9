"""`resample` by averaging and by curvature."""

import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, Log, hills, local_centres, made, read_raster, refusal, rms, write_raster

from demsmith import ResampleJob, SampleJob


def hilly_dem(cell=2.0, hole=False):
    x, y = np.meshgrid((np.arange(60) + 0.5) * cell, -(np.arange(50) + 0.5) * cell)
    heights = hills(x, y)
    heights[20:27, 30:41] = np.nan if hole else heights[20:27, 30:41]
    return write_raster("dem.tif", heights, (EAST, cell, 0, NORTH, 0, -cell), no_data=np.nan)


@pytest.mark.parametrize("cell_size", [1.5, 4, 5])
def test_average_equals_gdals(cell_size):
    ours = made(ResampleJob, dem=hilly_dem(hole=True), method="average", cell_size=cell_size, tile_size=16)
    west, _, _, north, _, _ = ours.transform
    bounds = west, north - cell_size * ours.values.shape[0], west + cell_size * ours.values.shape[1], north
    gdal.Warp("gdal.tif", "dem.tif", outputBounds=bounds, xRes=cell_size, yRes=cell_size, resampleAlg="average")
    np.testing.assert_allclose(ours.values[1:-1, 1:-1], read_raster("gdal.tif").values[1:-1, 1:-1], atol=1e-4)


@pytest.mark.parametrize("transform", [(EAST, 0.5, 0, NORTH, 0, -0.5), (EAST, 0.4, 0.3, NORTH, 0.3, -0.4)])
def test_ridges_average_out_and_other_methods_warn(transform):
    path = write_raster("dem.tif", 100 + np.tile(np.sin(np.arange(300) * np.pi / 4.4), (300, 1)), transform)
    log = Log()
    assert np.nanstd(made(ResampleJob, log, dem=path, cell_size=5).values) > 0.5
    assert "METHOD average" in log.warnings[0]
    assert (
        np.nanmedian(abs(made(ResampleJob, log, dem=path, cell_size=5, method="average").values - 100)) < 0.12
    )  # the mean of 5 m of a 4.4 m wave
    assert len(log.warnings) == 1


@pytest.mark.parametrize("cell_size", [1, 2 / 3, 0.5, 0.8])
def test_curvature_zooms_more_truly_than_bilinear_and_keeps_voids(cell_size):
    path = hilly_dem(hole=True)
    zoomed, bilinear = (
        made(ResampleJob, dem=path, method=name, cell_size=cell_size) for name in ("curvature", "bilinear")
    )
    np.testing.assert_array_equal(np.isnan(zoomed.values), np.isnan(bilinear.values))
    errors = [(dem.values - hills(*local_centres(dem)))[10:-10, 10:-10] for dem in (zoomed, bilinear)]
    assert rms(errors[0]) < 0.4 * rms(errors[1])


def test_only_resample_has_them():
    assert "METHOD must be one of" in refusal(SampleJob, dem=hilly_dem(), method="average")
