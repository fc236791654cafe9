"""Outputs that cannot be replaced, and what else differs on Windows."""

import json
import os
from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, Log, hilly_las, idw, needs_drivers, patch, read_raster, windows_only

import demsmith
from demsmith import GridJob, IdwJob
from demsmith.engine.io.las.source import LasSource
from demsmith.engine.runtime import publishing
from demsmith.kernels.search.buckets import Box


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def with_feature(output, **fields):
    return GridJob(input="hills.las", features=["sigmaz"], output=output, **fields)


@pytest.mark.parametrize("failing", range(9))
def test_whichever_move_fails_the_old_set_stays_and_the_new_is_kept(monkeypatch, failing):
    needs_drivers("AAIGrid")
    hilly_las()
    demsmith.run(with_feature("dem.asc"))
    Path("dem.asc.ovr").write_text("of the earlier DEM")
    before, moves = contents(), iter(range(1000))

    def move(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        os.replace(source, target)

    monkeypatch.setattr(publishing, "_move", move)
    with pytest.raises(demsmith.DemsmithError, match=r"dem\S* cannot be replaced.*kept as .*dem-2.asc, .*sigmaz-2.asc"):
        demsmith.run(with_feature("dem.asc", cell_size=2))
    assert {name: data for name, data in contents().items() if "-2." not in name} == before
    kept = read_raster("dem-2.asc")
    assert kept.transform[1] == 2 and kept.crs.IsProjected()


@windows_only
def test_a_locked_output_is_found_before_the_work():
    idw(hilly_las())
    shown, log = gdal.Open("out.tif"), Log()
    with pytest.raises(demsmith.DemsmithError, match=r"out.tif is open in another program"):
        demsmith.run(IdwJob(input="hills.las", output="out.tif"), log)
    assert not log.text and shown.RasterXSize


@windows_only
def test_an_output_that_is_opened_during_the_work():
    hilly_las()
    demsmith.run(with_feature("dem.tif"))
    before, shown = contents(), []

    class Opener(Log):
        def progress(self, fraction):
            shown.extend([gdal.Open("dem_sigmaz.tif")] if fraction > 0.5 and not shown else [])

    with pytest.raises(demsmith.DemsmithError, match=r"kept as .*dem-2.tif"):
        demsmith.run(with_feature("dem.tif", cell_size=2), Opener())
    shown.clear()
    assert {name: data for name, data in contents().items() if "-2." not in name} == before


@windows_only
def test_a_virtual_cloud_with_a_drive_letter():
    link = Path(hilly_las("hügel 1.las")).resolve().as_uri()
    os.mkdir("elsewhere")
    Path("elsewhere/all.vpc").write_text(json.dumps({"features": [{"assets": {"data": {"href": link}}}]}))
    np.testing.assert_array_equal(idw("elsewhere/all.vpc").values, idw("hügel 1.las").values)


@windows_only
def test_a_las_file_over_2_gib():
    """Its first 72 million points are zeros, of class 0 and at the header's offset."""
    path = hilly_las("large.las")
    expected, cloud, count = idw(path).values, laspy.read(path), 72_000_000
    patch(path, 247, (count + 3000).to_bytes(8, "little"))
    with open(path, "r+b") as stream:
        stream.truncate(cloud.header.offset_to_point_data)
        stream.seek(cloud.header.offset_to_point_data + 30 * count)
        stream.write(cloud.points.array.tobytes())
    assert os.path.getsize(path) > 2**31
    np.testing.assert_array_equal(idw(path, memory_mb=400).values, expected)
    patch(path, 179, np.array([EAST + 50, EAST - 1, NORTH + 50, NORTH - 1]).tobytes())
    assert LasSource(path).within(Box(EAST + 900, NORTH, EAST + 999, NORTH + 9)) is None
    os.remove(path)


@pytest.mark.parametrize("fields", [{"output": "dem.cog.tif"}, {"output": "dem.tif", "as_cog": ["dem.tif"]}])
def test_a_cloud_optimised_geotiff(fields):
    expected = idw(hilly_las(crs="EPSG:25832+7837"), cell_size=0.05)
    dem = idw("hills.las", cell_size=0.05, **fields)
    np.testing.assert_array_equal(dem.values, expected.values)
    assert dem.crs.IsSame(expected.crs)
    dataset = gdal.Open(fields["output"])
    assert dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG" and dataset.GetRasterBand(1).GetOverviewCount()
    assert sorted(os.listdir()) == [fields["output"], "hills.las", "out.tif"]
