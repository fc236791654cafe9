"""Reading LAS, LAZ and COPC, judged by laspy."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from support import EAST, NORTH, Log, hills, hilly_las, idw, patch, reference, refusal, scatter, write_las

from demsmith import DemsmithError, IdwJob
from demsmith.engine.io.las.source import LasSource


def read_all(path, name=None):
    chunks = [load() for load in LasSource(str(path)).chunks([name] if name else None)]
    if name:
        return np.concatenate([chunk.attribute(name) for chunk in chunks])
    parts = [np.empty((len(chunk), 3)) for chunk in chunks]
    for chunk, points in zip(chunks, parts):
        chunk.coordinates(np.ones(len(chunk), bool), points)
    return np.concatenate([np.empty((0, 3)), *parts])


@pytest.mark.parametrize("extension", ["las", "laz"])
@pytest.mark.parametrize("point_format", range(11))
def test_every_attribute_of_every_point_format(point_format, extension):
    version = "1.1" if point_format < 2 else "1.2" if point_format < 4 else "1.3" if point_format < 6 else "1.4"
    path = hilly_las(f"p.{extension}", 200, version=version, point_format=point_format, width=np.float32(1.5))
    cloud, random = laspy.read(path), np.random.default_rng(point_format)
    names = [name for name in LasSource(path).attributes if name in cloud.point_format.dimension_names]
    for name in names:
        cloud[name] = random.integers(0, min(cloud.point_format.dimension_by_name(name).max, 5000) + 1, 200)
    cloud.write(path)
    assert len(names) >= 12
    np.testing.assert_array_equal(read_all(path), cloud.xyz)
    for name in names:
        scale = 0.006 if name == "scan_angle" else 1
        np.testing.assert_array_equal(read_all(path, name), np.array(cloud[name]) * scale, err_msg=name)


def test_real_files_read_as_laspy_reads_them(data):
    paths = [path for path in data.glob("*/*.la?") if "1.2r0" not in path.name]
    assert len(paths) > 10
    for path in paths:
        np.testing.assert_array_equal(read_all(path), laspy.read(path).xyz, err_msg=path.name)


def test_the_earliest_laz_layout(data):
    old, new = (
        read_all(data / "awkward" / name) for name in ("simple-laszip-compressor-version-1.2r0.laz", "simple.copc.laz")
    )
    np.testing.assert_allclose(np.sort(old, axis=0), np.sort(new, axis=0), atol=1e-6, rtol=0)


def test_only_the_layers_needed_are_decompressed():
    path = hilly_las("p.laz", gps_time=np.arange(3000.0))
    (load,) = LasSource(path).chunks(["classification"])
    assert len(np.unique(load().attribute("gps_time"))) <= 2
    assert len(np.unique(read_all(path, "gps_time"))) == 3000


@pytest.mark.parametrize("extension", ["las", "laz"])
def test_points_outside_the_stated_bounds_are_kept(extension):
    path = hilly_las(f"p.{extension}")
    expected = idw(path)
    patch(path, 179, struct.pack("<4d", EAST + 5, EAST + 4, NORTH + 5, NORTH + 4))
    np.testing.assert_array_equal(idw(path).values, expected.values)


@pytest.mark.parametrize(("extension", "stated"), [("las", 0), ("las", 100), ("laz", 0), ("laz", 100)])
def test_points_beyond_a_stale_count_are_kept(extension, stated):
    path, log = hilly_las(f"p.{extension}"), Log()
    expected = idw(path)
    patch(path, 247, struct.pack("<Q", stated))
    np.testing.assert_array_equal(idw(path, log).values, expected.values)
    assert "3,000 points" in log.warnings[0]


def test_several_files_are_one_survey():
    x, y = scatter(4000)
    x[0] = y[0] = x[1] = y[1] = 0  # one offset for all, so that the coordinates have the same bits
    z = hills(x, y)
    whole = write_las("whole.las", EAST + x, NORTH + y, z)
    even = write_las("even.laz", EAST + x[::2], NORTH + y[::2], z[::2])
    odd = write_las("odd.las", EAST + x[1::2], NORTH + y[1::2], z[1::2], version="1.2", point_format=0)
    np.testing.assert_array_equal(idw([odd, even, odd]).values, idw(whole).values)


@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize(
    ("points", "heights"),
    [("auto", {1}), ("ground", {1}), ("all", {1, 2, 3, 4}), ("first", {2, 4}), ("last", {1, 4})],
)
def test_selection(points, heights, point_format):
    path = write_las(
        "p.las", EAST + 10 * np.arange(7) + 0.5, np.full(7, NORTH + 0.5), np.arange(1, 8), point_format=point_format,
        classification=[2, 5, 4, 6, 7, 18, 2], withheld=[0, 0, 0, 0, 0, 0, 1],
        return_number=[3, 1, 2, 1, 1, 1, 1], number_of_returns=[3, 3, 3, 1, 1, 1, 1],
    )  # fmt: skip
    values = idw(path, points=points, cell_size=1, radius=1).values
    assert set(values[np.isfinite(values)]) == heights


def test_auto_judges_the_input_as_a_whole():
    ground, log = hilly_las(), Log()
    x, y = scatter(500)
    trees = write_las("trees.las", EAST + x, NORTH + y, x + 500, classification=5)
    assert np.nanmin(idw(trees, log).values) >= 500
    assert "no ground class" in log.text
    for files in ([trees, ground], [ground, trees]):
        np.testing.assert_array_equal(idw(files).values, idw(ground).values)


def geo_keys(keys, doubles=()):
    directory = struct.pack("<4H", 1, 1, 0, len(keys))
    for key, value in keys.items():
        directory += struct.pack("<4H", key, *((34736, 1, value[0]) if isinstance(value, list) else (0, 1, value)))
    return [
        laspy.VLR("LASF_Projection", 34735, record_data=directory),
        laspy.VLR("LASF_Projection", 34736, record_data=struct.pack(f"<{len(doubles)}d", *doubles)),
    ]


OWN_MERCATOR = "+proj=tmerc +lat_0=1 +lon_0=10.5 +k=0.9999 +x_0=300000 +y_0=20 +datum=WGS84 +units=m"
OWN_MERCATOR_KEYS = geo_keys(
    {
        1024: 1,
        2048: 4326,
        3072: 32767,
        3074: 32767,
        3075: 1,
        3076: 9001,
        3080: [0],
        3081: [1],
        3082: [2],
        3083: [3],
        3092: [4],
    },
    [10.5, 1, 300000, 20, 0.9999],
)
EMPTY_WKT = laspy.VLR("LASF_Projection", 2112, record_data=b"\0")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"crs": "EPSG:25832+5783"}, "EPSG:25832+5783"),
        ({"crs": OWN_MERCATOR}, OWN_MERCATOR),
        ({"crs": None, "vlrs": geo_keys({3072: 2949})}, "EPSG:2949"),
        ({"crs": None, "vlrs": geo_keys({1024: 1, 3072: 26910, 4096: 5703})}, "EPSG:26910+5703"),
        ({"crs": None, "vlrs": OWN_MERCATOR_KEYS, "version": "1.2", "point_format": 1}, OWN_MERCATOR),
        ({"crs": None, "vlrs": [EMPTY_WKT, *geo_keys({1024: 1, 3072: 26910})]}, "EPSG:26910"),
        ({"crs": "EPSG:26910", "vlrs": geo_keys({}), "version": "1.2", "point_format": 1}, "EPSG:26910"),
    ],
)
def test_the_crs_is_kept(options, expected):
    crs = idw(hilly_las(**options)).crs
    assert crs.ExportToProj4() == reference(expected).ExportToProj4()
    assert crs.GetAuthorityCode("VERT_CS") == reference(expected).GetAuthorityCode("VERT_CS")


@pytest.mark.parametrize("vertical", [{4096: 5703}, {}])
def test_heights_in_feet_beside_metres_are_known(vertical):
    path = hilly_las(crs=None, vlrs=geo_keys({1024: 1, 3072: 26910, **vertical, 4099: 9003}))
    assert LasSource(path).crs.z_scale == pytest.approx(0.3048006)
    crs, dataset = idw(path).crs, gdal.Open("out.tif")
    assert dataset.GetRasterBand(1).GetUnitType() == "US survey foot"
    assert not crs.IsCompound() or crs.GetTargetLinearUnits("VERT_CS") == pytest.approx(0.3048006)


@pytest.mark.parametrize(
    ("name", "words", "unit"),
    [
        ("points/bcts_1.laz", ["BC Albers", "CGVD28"], 1),
        ("points/autzen_trim.laz", ["Lambert_Conformal_Conic_2SP", "41.75"], 0.3048),
        ("points/Topography.laz", ["2949"], 1),
        ("points/france_dense.laz", ["Lambert-93"], 1),
        ("awkward/las14_pdrf6.laz", ["Transverse_Mercator", "-123", "NAVD88"], 1),
        ("awkward/1_4_w_evlr.laz", ["New Mexico Central"], 0.3048006),
        ("awkward/file_with_both_wkt_and_geotiff_vlrs.las", ["Nebraska"], 0.3048006),
        ("awkward/simple.copc.laz", ["Oregon", "NAVD88"], 1),
    ],
)
def test_the_crs_of_real_files(data, name, words, unit):
    crs = idw(data / name).crs
    assert all(word in crs.ExportToWkt() for word in words), crs.ExportToWkt()
    assert crs.GetLinearUnits() == pytest.approx(unit)


def test_crs_can_be_assigned():
    log = Log()
    assert idw(hilly_las(crs=None), log).crs is None
    assert "no CRS" in log.warnings[0]
    assert idw(hilly_las(crs="EPSG:4326"), crs="EPSG:32632").crs.GetAuthorityCode(None) == "32632"


def test_files_in_different_systems_are_both_named():
    message = refusal(IdwJob, input=[hilly_las("a.las"), hilly_las("b.las", crs="EPSG:25833")])
    assert all(word in message for word in ("a.las", "b.las", "zone 32N", "zone 33N"))


@pytest.mark.parametrize(("stored", "assigned"), [("EPSG:4326", None), (None, None), ("EPSG:4326", "EPSG:32632")])
def test_degrees_are_refused(stored, assigned):
    x, y = scatter(2000)
    path = write_las("p.las", 9 + x / 1e5, 48 + y / 1e5, hills(x, y), crs=stored, scale=1e-7)
    message = refusal(IdwJob, input=path, crs=assigned)
    assert "degrees" in message
    assert "Reproject" in message


def test_a_small_site_in_local_metres_is_not_taken_for_degrees():
    x, y = scatter(5000, 2, 2)
    assert np.isfinite(idw(write_las("p.las", x, y, hills(x, y), crs=None)).values).all()


@pytest.mark.parametrize("extension", ["las", "laz"])
@pytest.mark.parametrize("length", [0, 3, 100, 400, 2000, -300, -12])
def test_truncated_files_are_refused(extension, length):
    path = Path(hilly_las(f"cut.{extension}"))
    path.write_bytes(path.read_bytes()[:length])
    message = refusal(IdwJob, input=path)
    assert path.name in message
    assert any(word in message for word in ("empty", "truncated", "not a LAS"))


def test_unusable_input_is_explained():
    assert "missing.laz does not exist" in refusal(IdwJob, input="missing.laz")
    assert "no points in none.laz" in refusal(IdwJob, input=write_las("none.laz", [], [], []))
    assert "POINTS" in refusal(IdwJob, input=hilly_las(classification=1), points="ground")
    assert "No points are left" in refusal(IdwJob, input=hilly_las(classification=7))


@given(
    extension=st.sampled_from(["las", "laz"]),
    changes=st.lists(st.tuples(st.integers(0, 1400), st.integers(0, 255)), min_size=1, max_size=12),
)
def test_a_damaged_header_is_read_or_refused(extension, changes):
    path = hilly_las(f"p.{extension}", 300, vlrs=OWN_MERCATOR_KEYS)
    for place, value in changes:
        patch(path, place if place % 2 else 90 + place % 170, bytes([value]))
    try:
        count, points = LasSource(path).count, read_all(path)
    except DemsmithError as error:
        assert path in str(error)
    else:
        assert points.shape == (count, 3)
