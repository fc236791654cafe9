"""LandXML as a reference: real files, units, and files that must be refused."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, read_raster, refusal, write_raster

import demsmith
from demsmith import ValidateJob
from demsmith.engine.geometry.faces import TriangleSurface
from demsmith.engine.io.cad.landxml_reader import read_landxml
from demsmith.engine.runtime.feedback import Stage

STAGE = Stage(demsmith.Feedback())


def surface(name="Design", faces="<F>a b c</F><F>a c d</F>", unit=1.0):
    """A square of 10 m that is folded along its diagonal."""
    corners = {"a": (0, 0, 1), "b": (10, 0, 3), "c": (10, 10, 1), "d": (0, 10, 3)}
    points = "".join(
        f'<P id="{name}">{(NORTH + y) / unit} {(EAST + x) / unit} {z / unit}</P>' for name, (x, y, z) in corners.items()
    )
    return f'<Surface name="{name}"><Definition><Pnts>{points}</Pnts><Faces>{faces}</Faces></Definition></Surface>'


def design(*surfaces, start="", head='<Units><Metric linearUnit="meter"/></Units>'):
    Path("design.xml").write_text(f"{start}<LandXML>{head}<Surfaces>{''.join(surfaces)}</Surfaces></LandXML>")
    return {
        "dem": write_raster("dem.tif", np.zeros((10, 10)), (EAST, 1, 0, NORTH + 10, 0, -1)),
        "reference": "design.xml",
    }


@pytest.mark.parametrize("unit", ["meter", "foot"])
def test_a_design_is_read_on_its_own_triangles(unit):
    fields = design(surface(unit=0.3048 if unit == "foot" else 1), head=f'<Units><Any linearUnit="{unit}"/></Units>')
    demsmith.run(ValidateJob(**fields, differences="d.tif"))
    x, y = read_raster("d.tif").centres()
    np.testing.assert_allclose(read_raster("d.tif").values, -1 - 0.2 * np.abs(x - EAST - y + NORTH), atol=1e-5)


def test_hidden_faces_and_several_surfaces():
    fields = design(surface("Old"), surface("New", '<F>a b c</F><F i="1">a c d</F>'))
    assert "Set SURFACE to one of 'Old', 'New'" in refusal(ValidateJob, **fields)
    assert "no surface 'Other'" in refusal(ValidateJob, **fields, surface="Other")
    assert demsmith.run(ValidateJob(**fields, surface="new"))["COUNT"] == 55


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        (surface(faces="<F>a b z</F>"), "", "the face a b z, but no point z"),
        (surface(faces="<F>a b</F>"), "", "not three or four points"),
        (surface().replace('id="b"', 'id="a"'), "", "two points with the id a"),
        (surface().replace(" 3.0<", " nan<"), "", "the point b"),
        (surface(faces=""), "", "no surface with visible faces"),
        (surface()[:-5], "", "not valid XML"),
        ("<a>" * 99 + "</a>" * 99, "", "nested more than 64"),
        (surface("&big;"), '<!DOCTYPE LandXML [<!ENTITY big "x">]>', "entities"),
    ],
)
def test_refusals(text, start, words):
    assert re.search(f"REFERENCE design.xml .*{words}", refusal(ValidateJob, **design(text, start=start)))


@given(st.integers(0, 400), st.binary(max_size=4))
def test_any_damage_gives_a_surface_or_a_clear_error(place, damage):
    design(surface())
    data = Path("design.xml").read_bytes()
    Path("design.xml").write_bytes(data[:place] + damage + data[place + 2 :])
    try:
        found = read_landxml("design.xml", "REFERENCE", None, STAGE)
    except demsmith.DemsmithError as error:
        message = str(error)
    else:
        message = "design.xml"
        assert np.isfinite(found.vertices[found.faces]).all()
    assert "design.xml" in message


@pytest.mark.parametrize(
    ("name", "surface", "code", "unit"),
    [
        ("fi_road_design", None, "3875", 1),
        ("fi_road_terrain", None, "3875", 1),
        ("se_site_surface_small", None, "3007", 1),
        ("us_subdivision", "EG", None, 0.3048),
        ("us_subdivision", "FG", None, 0.3048),
    ],
)
def test_real_files(data, name, surface, code, unit):
    found = read_landxml(str(data / "cad" / f"{name}.xml"), "REFERENCE", surface, STAGE)
    assert (found.unit, found.crs and found.crs.reference().GetAuthorityCode(None)) == (unit, code or found.crs)
    x, y, z = found.vertices[found.faces].mean(axis=1).T
    assert np.mean(np.abs(TriangleSurface(found.vertices, found.faces, found.crs)(x, y) - z) < 1e-4) > 0.999
