"""PLY, OBJ, PTX and E57 as points, and the formats that are refused by name."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scan_files import PLY_FORMATS, write_e57, write_obj, write_ply, write_ptx
from support import EAST, NORTH, Log, hills, idw, patch, read_raster, reference, refusal, scatter

import demsmith
from demsmith import IdwJob, ReduceJob
from demsmith.engine.io.scans import e57_records, lines
from demsmith.engine.io.scans.formats import START_BYTES, open_scan

WRITERS = {"ply": write_ply, "obj": write_obj, "ptx": write_ptx, "e57": write_e57}
ENDS, BLOCKS = st.sampled_from(["\n", "\r\n", "\r"]), st.sampled_from([97, 1 << 22])


def survey(count=600, seed=0):
    x, y = scatter(count, seed=seed)
    return np.column_stack([EAST + x, NORTH + y, hills(x, y).round(3)])


def points_of(path):
    source = open_scan(path, Path(path).read_bytes()[:START_BYTES])
    return np.concatenate([load().rows[:, :3] for load in source.chunks(None)])


@given(st.integers(1, 40), st.sampled_from(list(PLY_FORMATS)), st.booleans(), ENDS, BLOCKS)
def test_any_ply_gives_its_vertices(count, form, faces_first, end, block):
    points = survey(count, count)
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(lines, "_BLOCK", block)
        path = write_ply("m.ply", points, form, faces_first=faces_first, end=end)
        np.testing.assert_array_equal(points_of(path), points)


@given(st.integers(1, 40), ENDS, BLOCKS)
def test_any_obj_gives_its_vertices(count, end, block):
    points = survey(count, count)
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(lines, "_BLOCK", block)
        np.testing.assert_array_equal(points_of(write_obj("m.obj", points, end)), points)


@given(st.lists(st.integers(1, 60), min_size=1, max_size=3), st.integers(24, 64), st.booleans())
def test_scans_are_registered_and_lose_their_pulses_without_a_return(counts, bits, spherical):
    scans = [survey(count, number) for number, count in enumerate(counts)]
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(lines, "_BLOCK", 333)
        changes.setattr(e57_records, "CHUNK_POINTS", 16)
        for path in (write_ptx("s.ptx", *scans), write_e57("s.e57", *scans, bits=bits, spherical=spherical)):
            np.testing.assert_allclose(points_of(path), np.concatenate(scans), atol=1e-4, rtol=0)


@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_is_gridded_reprojected_and_rewritten(ending):
    Path("in").mkdir()
    Path("in/s.prj").write_text(reference("EPSG:25832").ExportToWkt())
    points, log = survey(), Log()
    WRITERS[ending](f"in/s.{ending}", points)
    dem = idw("in", log, cell_size=1)
    assert dem.values.shape == (30, 40) and dem.crs.GetAuthorityCode(None) == "25832" and not log.warnings
    assert np.nanmean(np.abs(dem.at(*points.T[:2]) - points[:, 2])) < 0.1
    assert idw("in", target_crs="EPSG:25833").crs.GetAuthorityCode(None) == "25833"
    demsmith.run(ReduceJob(input="in", cell_size=0.05, output="r.las"))
    np.testing.assert_allclose(laspy.read("r.las").xyz[0], points[0], atol=1e-3, rtol=0)


@pytest.mark.parametrize("ending", WRITERS)
def test_a_mesh_is_known_by_its_content(ending):
    assert idw(WRITERS[ending]("export.txt", survey()), cell_size=1).values.shape == (30, 40)


def test_the_classes_of_a_ply_and_the_crs_of_an_e57_are_used():
    points, log = survey(), Log()
    points[:100, 2] += 20
    assert idw(write_ply("m.ply", points, classes=np.repeat([6, 2], [100, 500]))).values.max() < 106
    assert idw(write_e57("s.e57", points, crs="EPSG:25832"), log).crs.GetAuthorityCode(None) == "25832"


@pytest.mark.parametrize("form", PLY_FORMATS)
def test_vertices_without_a_place_are_counted(form):
    points, log = survey(), Log()
    points[:7] = np.nan
    assert idw(write_ply("m.ply", points, form), log, cell_size=1).values.shape == (30, 40)
    assert "7 points of m.ply have no height" in log.text


def test_single_precision_and_a_model_on_edge_are_warned_of():
    idw(write_ply("m.ply", survey(), "binary_little_endian", kind="float"), log := Log())
    assert "single precision, which rounds them to steps of 0.5" in log.warnings[0]
    idw(write_obj("m.obj", (survey() - (EAST, NORTH, 0))[:, [0, 2, 1]]), log := Log())
    assert "as if y pointed up" in log.warnings[0]


@pytest.mark.parametrize("name", ["ascii.ply", "binary_big_endian.ply", "s.ptx", "s.e57"])
def test_a_file_that_is_cut_short_is_refused(name):
    stem, ending = name.split(".")
    WRITERS[ending](name, survey(), *([stem] if ending == "ply" else []))
    Path(name).write_bytes(Path(name).read_bytes()[:3000])
    assert f"{name} is truncated or damaged" in refusal(IdwJob, input=name)


def test_a_changed_bit_in_an_e57_is_noticed():
    patch(write_e57("s.e57", survey()), 2500, b"\x55\xaa")
    assert "checksum" in refusal(IdwJob, input="s.e57")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "an OFF mesh"),
        ("m.stl", "solid m\nvertex 0 0 0\n", "an STL mesh"),
        ("s.rcs", "ADOCT\0\1", "a ReCap scan"),
        ("s.pcd", "FIELDS x y z\nDATA binary\n\0\0", "binary PCD"),
    ],
)
def test_other_formats_are_refused_by_name(name, content, words):
    Path(name).write_text(content)
    message = refusal(IdwJob, input=name)
    assert words in message and "LAZ" in message and "SEPARATOR" not in message


def test_a_ply_that_qgis_shows_as_a_mesh(qgis):
    from qgis.core import QgsMeshLayer

    layer = QgsMeshLayer(str(Path(write_ply("m.ply", survey())).resolve()), "m", "mdal")
    qgis.run("demsmith:idw", {"INPUT": [layer], "CELL_SIZE": 1, "OUTPUT": str(Path("o.tif").resolve())})
    assert read_raster("o.tif").values.shape == (30, 40)
