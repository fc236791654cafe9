"""A verdict of `validate` accounts for every row, and never rests on a guess."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr, osr
from support import EAST, NORTH, Log, qgis_process, reference, refusal, scatter, write_las, write_raster

import demsmith
from demsmith import ValidateJob
from demsmith.engine.tools.validate.covers import by_its_words

ASKED = {"dem": "dem.tif", "input": "checks.csv", "accuracy_class": 10}


@pytest.fixture(autouse=True)
def dem(in_own_folder):
    write_raster("dem.tif", np.full((50, 50), 100.0), (EAST, 1, 0, NORTH + 50, 0, -1))


def rows(count, error, cover="open", prefix="P"):
    return [f"{prefix}{n},{EAST + 5.5 + n % 40},{NORTH + 5.5 + n // 40},{100 - error},{cover}" for n in range(count)]


def table(*lines, header="name,x,y,z,cover", separator=","):
    Path("checks.csv").write_text("\n".join([header, *lines]).strip().replace(",", separator), "utf-8")


def judged(**fields):
    """The results, and the log and the report."""
    results = demsmith.run(ValidateJob(**{**ASKED, "report": "report.html", **fields}), log := Log())
    return results, log.text, Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("title", ["Class", "CLASSIFICATION"])
def test_a_cover_column_called_class_is_no_las_class(title):
    lines = [*rows(35, 0.01, 2), *rows(20, 0.5, 1, "Q"), *rows(15, 0.5, 7, "R"), *rows(10, 0.2, "4.0", "F")]
    table(*lines, header=f"name,x,y,z,{title}")
    results, *texts = judged(cover_field="Class" if title == "Class" else title, vegetated="3, 4, 5")
    assert (results["COUNT"], results["MEETS_CLASS"]) == (80, False)
    assert (results["NVA"], results["VVA"]) == pytest.approx((np.hypot(1, 50) / 2**0.5, 20))
    assert all("80 read, 80 tested, 0 left out." in text for text in texts)


def test_a_column_called_class_that_decides_is_asked_about():
    table(*rows(35, 0.01, 2), *rows(5, 0.5, 18, "Q"), header="name,x,y,z,Class")
    assert "POINTS=ground" in refusal(ValidateJob, **ASKED)
    assert judged(points="all")[0]["MEETS_CLASS"] is False
    results, log, _ = judged(points="ground")
    assert results["MEETS_CLASS"] is True and "40 read, 35 tested, 5 left out (5 classed as noise)" in log


OPEN = (
    "rock outcrop|metalled road|no trees|non-forest|unforested|bare (non-woody)|Woodland Ave pavement|street|treeless|"
    "Not vegetated|NonVeg|tree-free|trees: none|no trees or shrubs|short grass|NVA_03|NVA forest road|BareEarth|"
    "without tall vegetation|unpaved road"
)
VEGETATED = (
    "Forest|VVA1|tall weeds and crops|brush and low trees|oak-hickory forest|TallGrass|fully forested|woodland area|"
    "high_grass|Brushlands"
)
UNSURE = (
    "grass|B|3|installation|open forest|forest road|near trees|cleared forest|Forest Lodge|tree stump|low vegetation|"
    "not open|forest with no undergrowth|non-woody vegetation|road under trees|Sherwood"
)


def test_covers_are_read_by_whole_words_with_negation():
    for values, expected in ((OPEN, "open"), (VEGETATED, "vegetated"), (UNSURE, "unsure")):
        for value in values.split("|"):
            cover = by_its_words(value)
            assert (cover.ground if cover.is_sure else "unsure") == expected, value


@given(st.text(max_size=30) | st.lists(st.sampled_from([*OPEN.split(), "no", "non", ",", "free"])).map(" ".join))
def test_any_cover_is_read(value):
    assert by_its_words(value).reason


@pytest.mark.parametrize("separator", [",", " "])
def test_the_report_says_how_each_cover_was_taken(separator):
    lines = [*rows(35, 0.01), *rows(5, 0.5, "no trees", "Q"), *rows(5, 0.9, "tall grass", "F")]
    table(*lines, separator=separator)
    results, _, page = judged(cover_field="cover")
    assert (results["MEETS_CLASS"], results["VVA"]) == (False, pytest.approx(90))
    assert "<td>no trees</td><td>5</td><td>open</td>" in page and "<td>tall grass</td><td>5</td><td>vegetated" in page


@pytest.mark.parametrize("cover", ["Forest Lodge", "grass"])
def test_a_word_that_decides_is_asked_about(cover):
    table(*rows(35, 0.01), *rows(5, 0.5, cover, "Q"))
    message = refusal(ValidateJob, cover_field="cover", **ASKED)
    assert cover in message and "VEGETATED" in message
    assert judged(cover_field="cover", vegetated=cover)[0]["MEETS_CLASS"] is True
    table(*rows(35, 0.01), *rows(5, 0.05, cover, "Q"))
    assert judged(cover_field="cover")[0]["MEETS_CLASS"] is True


def test_points_named_by_a_number_sign_are_tested():
    table(*rows(2, 1, prefix="#"), *rows(35, 0.01), *rows(3, 1, prefix="#1"))
    results, log, _ = judged()
    assert (results["COUNT"], results["MEETS_CLASS"]) == (40, False) and "#0, #1, #10" in log


@pytest.mark.parametrize("mark", ["#P", "# P", "//", "%"])
def test_a_comment_that_decides_is_asked_about(mark):
    table(*rows(1, 1, prefix=mark), *rows(35, 0.01))
    assert "are comments or check points" in refusal(ValidateJob, **ASKED)
    table(*rows(1, 0.02, prefix=mark), *rows(35, 0.01))
    assert "36 read, 35 tested, 1 left out (1 commented out)" in judged()[1]


def test_a_second_column_of_heights_that_decides_is_asked_about():
    table(*rows(35, 0, 99.7), header="name,x,y,z,elevation")
    assert "elevation could" in refusal(ValidateJob, **ASKED)
    assert judged(columns="name,x,y,-,z")[0]["NVA"] == pytest.approx(30)
    table(*rows(35, 0, 1.8), header="name,x,y,z,height")
    assert judged()[0]["MEETS_CLASS"] is True


FATES = {
    "tested": "T{n},{x},{y},100,1",
    "without a height": "H{n},{x},{y},,1",
    "off the DEM": "O{n},{x},7,100,1",
    "not passed by FILTER": "F{n},{x},{y},100,0",
    "commented out": "// C{n},{x},{y},100,1",
}


@settings(max_examples=12)
@given(st.lists(st.sampled_from(list(FATES)), max_size=30))
def test_the_rows_add_up(fates):
    fates = ["tested"] * 35 + fates
    lines = [FATES[fate].format(n=n, x=EAST + 1.5 + n / 2, y=NORTH + 9.5) for n, fate in enumerate(fates)]
    table(*lines, header="name,x,y,z,good")
    results, *texts = judged(filter="good == 1")
    tested = fates.count("tested")
    assert results["COUNT"] == tested
    for text in texts:
        assert f"{len(fates)} read, {tested} tested, {len(fates) - tested} left out" in text
        assert all(f"{fates.count(fate)} {fate}" in text for fate in fates)


def test_las_classes_and_copies_are_accounted_for():
    x, y = scatter(40)
    classes = np.repeat([2, 5, 7, 2], [30, 5, 3, 2])
    for name in ("a.las", "b.las"):
        write_las(name, EAST + x, NORTH + y, 100 + 0 * x, classification=classes, withheld=np.arange(40) >= 38)
    assert (
        "80 read, 30 tested, 50 left out (10 not classed as ground, 6 classed as noise, 4 withheld, 30 repeated"
        in judged(input=("a.las", "b.las"))[1]
    )


def test_features_of_a_layer_without_a_height_are_accounted_for():
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource("checks.gpkg")
    layer = dataset.CreateLayer("checks", reference("EPSG:25832"), ogr.wkbPoint)
    for title, kind in (("name", ogr.OFTString), ("level", ogr.OFTReal), ("Class", ogr.OFTInteger)):
        layer.CreateField(ogr.FieldDefn(title, kind))
    for name, level, number in (("A", 100, 2), ("B", 99, 1), ("C", None, 1), ("D", 100, 1)):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["name"], feature["level"], feature["Class"] = name, level, number
        if name != "D":
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({EAST + 9} {NORTH + 9})"))
        layer.CreateFeature(feature)
    del layer, dataset
    fields = {"Z_FIELD": "level", "COVER_FIELD": "Class", "VEGETATED": "3", "REPORT": "r.html"}
    assert qgis_process("demsmith:validate", DEM="dem.tif", LAYER="checks.gpkg", **fields)["COUNT"] == 2
    assert "without a height</td><td>2</td><td>C, D</td>" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("header", ["", "id,X,Y,Z"])
@pytest.mark.parametrize("count", [30, 10_500])
def test_northing_first_is_named(header, count):
    table(*(f"{n + 1},{NORTH + 5.5},{EAST + 5.5 + n / 500},99.95" for n in range(count)), header=header)
    message = refusal(ValidateJob, dem="dem.tif", input="checks.csv")
    columns = message.partition("swapped. If the northing comes first, set COLUMNS=")[2].rstrip(".")
    assert demsmith.run(ValidateJob(dem="dem.tif", input="checks.csv", columns=columns))["MEAN"] == pytest.approx(0.05)


def test_latitude_first_is_named():
    move = osr.CoordinateTransformation(reference("EPSG:25832"), reference("EPSG:4258"))
    table("A,{},{},100".format(*move.TransformPoint(EAST + 9, NORTH + 9)), header="")
    assert "COLUMNS=column1,y,x,z" in refusal(ValidateJob, crs="EPSG:4258", **ASKED)


def test_a_swap_on_a_local_grid_is_named():
    x = np.tile(np.arange(50) + 0.5, (50, 1))
    write_raster("dem.tif", 100 + 0.004 * x, (1000, 1, 0, 1050, 0, -1), None)
    table(
        *(f"P{n},{1005 + y},{1005 + x},{100.02 + 0.004 * x}" for n, (x, y) in enumerate(zip(*scatter(30)))), header=""
    )
    assert "seem to be swapped" in refusal(ValidateJob, **ASKED)
    assert judged(columns="name,y,x,z")[0]["NVA"] == pytest.approx(0, abs=1e-3)


def test_limits_hold_for_the_true_count(monkeypatch):
    """The first lines are short, so the size of the file suggests more rows than it has."""
    monkeypatch.setattr("demsmith.engine.tools.validate.run.MAX_CHECK_POINTS", 1600)
    monkeypatch.setattr("demsmith.engine.tools.validate.run.MOST_LISTED", 1600)
    lines = [*rows(1000, 0.01), *rows(600, 0.01, "open" + 100 * " ground", "Q")]
    table(*lines)
    assert judged()[0]["COUNT"] == 1600
    assert "<td>Q599</td>" in judged(accuracy_class=None)[2]
    table(*reversed(lines), *rows(1, 0))
    assert "up to 1,600 check points" in refusal(ValidateJob, **ASKED)
