"""`validate` against check points: names, land cover and the ASPRS figures."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr, osr
from support import EAST, NORTH, Log, reference, refusal, rms, scatter, write_las, write_raster, write_shapes

import demsmith
from demsmith import ValidateJob


@pytest.fixture
def dem():
    """Level at 100, and 50 m square, with a void in its north-west corner."""
    heights = np.full((50, 50), 100.0)
    heights[:5, :5] = -9999
    return write_raster("dem.tif", heights, (EAST, 1, 0, NORTH + 50, 0, -1), no_data=-9999)


def table(rows, header="name,x,y,z,cover", path="checks.csv"):
    lines = [f"{name},{EAST + x:.3f},{NORTH + y:.3f},{z},{cover}" for name, x, y, z, cover in rows]
    Path(path).write_text("\n".join(filter(None, [header, *lines])), encoding="utf-8")
    return path


def spread(errors, cover="open", prefix="P"):
    return [
        (f"{prefix}{number}", 10 + number % 30, 10 + number // 30, 100 - error, cover)
        for number, error in enumerate(errors)
    ]


def features(path="residuals.gpkg"):
    dataset = ogr.Open(path)
    return {feature["name"]: feature.items() for feature in dataset.GetLayer(0)}


def validated(log=None, **fields):
    return demsmith.run(ValidateJob(residuals="residuals.gpkg", report="report.html", **fields), log)


def test_open_and_vegetated_ground_are_judged_apart(dem):
    bare, wooded = np.random.default_rng(0).normal(0, [[0.04], [0.3]], (2, 35)).round(3)
    path = table([*spread(bare, "Non-vegetated"), *spread(wooded, "Forest", "F")])
    results = validated(log := Log(), dem=dem, input=path, cover_field="Cover", accuracy_class=10, check_rmse=2)
    assert results["NVA"] == pytest.approx(math.hypot(100 * rms(bare), 2))
    assert results["VVA"] == pytest.approx(math.hypot(100 * rms(wooded), 2))
    assert results["RMSE"] == pytest.approx(rms(np.r_[bare, wooded]))
    assert results["MEETS_CLASS"] is True
    assert not [warning for warning in log.warnings if "CRS" not in warning]
    assert [features()[f"F{number}"]["residual"] for number in range(35)] == pytest.approx(wooded)
    assert "Pass: the DEM meets the 10 cm" in Path("report.html").read_text("utf-8")


def test_the_check_surveys_own_error_can_fail_the_class(dem):
    path = table(spread([0.045, -0.045] * 15))
    assert validated(dem=dem, input=path, accuracy_class=5)["MEETS_CLASS"] is True
    assert validated(log := Log(), dem=dem, input=path, accuracy_class=5, check_rmse=2.5)["MEETS_CLASS"] is False
    assert "Fail" in log.warnings[-1]
    assert validated(dem=dem, input=path)["MEETS_CLASS"] is None


def test_too_few_points_a_bias_and_a_blunder_are_each_told(dem):
    validated(log := Log(), dem=dem, input=table(spread([0.03] * 19 + [0.31])), accuracy_class=10)
    for text in ("\n".join(log.warnings), Path("report.html").read_text("utf-8")):
        assert (
            "only 20 were tested" in text and "a quarter of the class" in text and "three times the class: P19." in text
        )


def test_without_open_ground_no_class_is_met(dem):
    results = validated(dem=dem, input=table(spread([0.0] * 40, "VVA")), cover_field="cover", accuracy_class=10)
    assert (results["MEETS_CLASS"], results["NVA"], results["VVA"]) == (False, None, 0)


def test_every_point_is_listed_under_its_own_name(dem):
    rows = [
        ("<b>Zoë</b>", 20, 20, 99.9, ""), ("no height", 21, 20, "", ""), ('"far, away"', 90, 20, 100, ""),
        ("hole", 2, 48, 100, ""), ("007", 40, 20, 100.2, ""), ("fenced off", 20, 40, 90, ""),
    ]  # fmt: skip
    boundary = write_shapes("area.gpkg", "POLYGON((-5 0, 99 0, 99 30, 9 30, 9 55, -5 55, -5 0))")
    results = validated(log := Log(), dem=dem, input=table(rows), boundary=boundary)
    assert {name: (each["status"], each["residual"]) for name, each in features().items()} == {
        "<b>Zoë</b>": ("tested", pytest.approx(0.1)),
        "far, away": ("off the DEM", None),
        "hole": ("on a void", None),
        "007": ("tested", pytest.approx(-0.2)),
        "fenced off": ("outside the boundary", None),
    }
    assert results["COUNT"] == 2
    assert any("not tested: far, away, hole." in warning for warning in log.warnings)
    page = Path("report.html").read_text("utf-8")
    assert "&lt;b&gt;Zoë" in page and "<b>" not in page
    assert re.search(r"<td>far, away</td>.*<td>off the DEM</td>", page)


@pytest.mark.parametrize(
    ("header", "fields", "first"),
    [
        ("", {}, "P0"),
        ("", {"columns": "id,x,y,z,cover"}, "P0"),
        ("Point ID,E,N,H,code", {}, "P0"),
        ("mark,x,y,z,code", {}, "#1"),
        ("mark,x,y,z,code", {"name_field": "mark"}, "P0"),
        ("name,x,y,z,code", {"filter": "z < 99.95"}, "P1"),
    ],
)
def test_names_are_found(dem, header, fields, first):
    validated(dem=dem, input=table(spread([0.01, 0.1, 0.2]), header), **fields)
    assert next(iter(features())) == first


def test_covers_that_are_not_understood_count_as_open(dem):
    path = table([*spread([0.0], "A"), *spread([0.5], "B", "Q")])
    assert validated(log := Log(), dem=dem, input=path, cover_field="cover")["VVA"] is None
    assert any("A, B" in warning and "VEGETATED" in warning for warning in log.warnings)
    assert validated(dem=dem, input=path, cover_field="cover", vegetated="b")["VVA"] == pytest.approx(50)


def test_the_class_is_in_centimetres_for_a_dem_in_feet_and_points_in_degrees():
    dem = write_raster("dem.tif", np.full((50, 50), 100.0), (EAST, 1, 0, NORTH + 50, 0, -1), "EPSG:26910+8228")
    systems = [reference("EPSG:26910"), reference("EPSG:4269")]
    systems[1].SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    x, y, _ = osr.CoordinateTransformation(*systems).TransformPoint(EAST + 20, NORTH + 20)
    Path("checks.csv").write_text(f"name,lon,lat,z\nfar,{x + 1},{y},1\nnear,{x},{y},{30.48 - 0.08}\n")
    results = validated(dem=dem, input="checks.csv", crs="EPSG:4269+5703", accuracy_class=10)
    assert (results["NVA"], results["MEETS_CLASS"]) == (pytest.approx(8), True)
    assert features()["near"]["residual"] == pytest.approx(0.08 / 0.3048)


def test_bad_requests_are_refused(dem, monkeypatch):
    path = table(spread([0.0] * 3))
    assert "it has: name, cover" in refusal(ValidateJob, dem=dem, input=path, cover_field="type")
    assert "RESIDUALS is for check points" in refusal(ValidateJob, dem=dem, reference=dem, residuals="r.gpkg")
    assert "THRESHOLD is for volumes" in refusal(ValidateJob, dem=dem, input=path, threshold=1)
    x, y = scatter(200_001)
    cloud = write_las("cloud.las", EAST + x, NORTH + y, 0 * x)
    assert "up to 200,000 check points" in refusal(ValidateJob, dem=dem, input=cloud, accuracy_class=5)


def test_the_marsh_has_the_published_accuracy(data):
    ground, checks = (data / f"checks/check_marsh_{name}.csv" for name in ("ground", "points"))
    demsmith.run(demsmith.GridJob(input=ground, crs="EPSG:6348", method="delaunay", cell_size=0.25, output="tin.tif"))
    results = validated(dem="tin.tif", input=checks, accuracy_class=5)
    assert results["RMSE"] == pytest.approx(0.030, abs=0.002)
    assert (len(features()), results["COUNT"], results["MEETS_CLASS"]) == (104, 101, True)
