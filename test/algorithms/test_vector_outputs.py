"""Vector and table outputs keep their text, and are whole or absent."""

import contextlib
import csv
import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from support import EAST, NORTH, hilly_las, linux_only, reference, refusal, write_raster

import demsmith
from demsmith import ReduceJob, SampleJob, ValidateJob

NAMES = ["=1+1", "Łódź", "@SUM(A1)", "-A1", "+cmd|x", "-5", "北京"]
IN_CSV = ["'=1+1", "Łódź", "'@SUM(A1)", "'-A1", "'+cmd|x", "-5", "北京"]


@pytest.fixture(autouse=True)
def inputs(in_own_folder):
    write_raster("dem.tif", np.full((50, 50), 100.0), (EAST, 1, 0, NORTH + 50, 0, -1))
    points = [(name, EAST + 1 + number / 20, NORTH + 9) for number, name in enumerate(NAMES * 60)]
    Path("checks.csv").write_text("name,x,y,z\n" + "".join("{},{},{},100\n".format(*each) for each in points), "utf-8")
    dataset = ogr.GetDriverByName("FlatGeobuf").CreateDataSource("points.fgb")
    layer = dataset.CreateLayer("points", reference("EPSG:25832"), ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    for title in ("name", "note"):
        layer.CreateField(ogr.FieldDefn(title))
    for name, x, y in points:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["name"], feature["note"] = name, 50 * "."
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))
        layer.CreateFeature(feature)


@contextlib.contextmanager
def room_for(size):
    """A limit on the size of files makes writing fail as a full disk does."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def names_in(path):
    if path.endswith(".csv"):
        with open(path, encoding="utf-8-sig", newline="") as stream:
            return [row["name"] for row in csv.DictReader(stream)]
    dataset = ogr.Open(path)
    return [feature["name"] for feature in dataset.GetLayer(0)]


def sample(qgis, path):
    qgis.run("demsmith:sample", {"DEM": "dem.tif", "LOCATIONS": "points.fgb", "OUTPUT": os.path.abspath(path)})


@pytest.mark.parametrize("ending", ["csv", "shp", "geojson", "gml", "gpkg", "fgb", "sqlite"])
def test_names_stay_text_in_the_residuals(ending):
    demsmith.run(ValidateJob(dem="dem.tif", input="checks.csv", residuals=f"out.{ending}"))
    assert sorted(names_in(f"out.{ending}")) == sorted(60 * (IN_CSV if ending == "csv" else NAMES))


@pytest.mark.parametrize("ending", ["csv", "shp"])
def test_names_stay_text_in_a_sampled_layer(qgis, ending):
    sample(qgis, f"out.{ending}")
    assert names_in(f"out.{ending}") == 60 * (IN_CSV if ending == "csv" else NAMES)


@linux_only
@pytest.mark.parametrize("ending", ["csv", "shp", "geojson", "gml", "gpkg", "fgb"])
def test_a_full_disk_keeps_the_earlier_residuals(ending):
    fields = {"dem": "dem.tif", "input": "checks.csv", "residuals": f"out.{ending}"}
    demsmith.run(ValidateJob(**fields))
    with room_for(max(path.stat().st_size for path in Path().glob("out.*")) - 1):
        assert f"RESIDUALS cannot be written to out.{ending}" in refusal(ValidateJob, **fields)


@linux_only
@pytest.mark.parametrize("ending", ["csv", "gpkg"])
def test_a_full_disk_keeps_an_earlier_table_of_points(ending):
    fields = {"input": hilly_las(), "cell_size": 0.01, "output": f"out.{ending}"}
    demsmith.run(ReduceJob(**fields))
    with room_for(os.path.getsize(fields["output"]) - 1):
        assert "has space" in refusal(ReduceJob, **fields)


@linux_only
@pytest.mark.parametrize("ending", ["csv", "npy"])
def test_a_full_disk_keeps_an_earlier_table_of_samples(ending):
    fields = {"dem": "dem.tif", "locations": "checks.csv", "output": f"out.{ending}"}
    demsmith.run(SampleJob(**fields))
    with room_for(os.path.getsize(fields["output"]) - 1):
        assert "has space" in refusal(SampleJob, **fields)


@linux_only
@pytest.mark.parametrize("ending", ["csv", "geojson"])
def test_a_full_disk_keeps_an_earlier_sampled_layer(qgis, ending):
    from qgis.core import QgsProcessingException

    sample(qgis, f"out.{ending}")
    earlier = Path(f"out.{ending}").read_bytes()
    with room_for(len(earlier) - 1), pytest.raises(QgsProcessingException, match="OUTPUT cannot be written"):
        sample(qgis, f"out.{ending}")
    assert Path(f"out.{ending}").read_bytes() == earlier
