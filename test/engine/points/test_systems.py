"""TARGET_CRS, and coordinate systems that are easily mistaken."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pytest
from osgeo import osr
from support import (
    EAST,
    NORTH,
    Log,
    hills,
    idw,
    made,
    qgis_process,
    read_raster,
    reference,
    refusal,
    rms,
    scatter,
    write_las,
    write_raster,
)  # fmt: skip

import demsmith
from demsmith import AutoDemJob, GridJob, IdwJob, ReduceJob, SlopeClassesJob, ValidateJob

X, Y = scatter(4000, 60, 40)
POINTS = np.column_stack([EAST + X, NORTH + Y, hills(X, Y).round(3)])
UTM = "EPSG:32632"


def moved(points, source, target):
    """Point by point, which is not how the product does it."""
    ends = [reference(text) for text in (source, target)]
    for end in ends:
        end.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return np.array(osr.CoordinateTransformation(*ends).TransformPoints(points.tolist()))


def stored_in(crs, path="p.las", which=slice(None), **options):
    x, y, z = moved(POINTS[which], UTM, crs.split("+")[0]).T
    cloud = laspy.read(write_las(path, x, y, z % 1000, crs=crs, scale=1e-9 if abs(x).max() < 180 else 1e-4, **options))
    cloud.change_scaling(
        offsets=[*cloud.header.offsets[:2], 0], scales=[*cloud.header.scales[:2], 0.004 if z.max() > 1e6 else 1e-4]
    )
    cloud.z = z
    cloud.write(path)
    return path


@pytest.fixture
def expected():
    return made(GridJob, input=write_las("utm.las", *POINTS.T, crs=UTM), method="delaunay", cell_size=1)


def assert_gives(expected, path, log=None, **fields):
    dem = made(GridJob, log, input=path, method="delaunay", cell_size=1, target_crs=UTM, **fields)
    assert dem.transform == expected.transform and dem.crs.GetAuthorityCode(None) == "32632"
    np.testing.assert_allclose(dem.values, expected.values, atol=0.01)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4978", "EPSG:3857", "EPSG:31467"])
def test_a_survey_comes_back_from_another_system(expected, crs):
    log = Log()
    assert_gives(expected, stored_in(crs), log, threads=2)
    assert "accuracy of" in log.text and "UTM zone 32N" in log.text and not log.warnings


def test_tiles_in_mixed_systems_and_units(expected):
    feet = "+proj=utm +zone=33 +datum=WGS84 +units=ft"
    x, y, _ = moved(POINTS[X >= 40], UTM, feet).T
    in_feet = write_las("c.las", x, y, POINTS[X >= 40, 2] / 0.3048, crs=feet)
    paths = stored_in("EPSG:4326", "a.laz", X < 20), stored_in(UTM, "b.las", (X >= 20) & (X < 40)), in_feet
    assert "TARGET_CRS" in refusal(IdwJob, input=paths)
    assert_gives(expected, paths)


def test_text_needs_its_crs(expected):
    np.savetxt("p.csv", moved(POINTS, UTM, "EPSG:4326"), "%.10f", ",")
    assert "Set CRS" in refusal(IdwJob, input="p.csv", target_crs=UTM)
    assert_gives(expected, "p.csv", crs="EPSG:4326")


@pytest.mark.parametrize(("crs", "code"), [("EPSG:4326", "32632"), ("EPSG:4258", "25832")])
def test_autodem_picks_the_zone(crs, code):
    qgis_process("demsmith:autodem", INPUT=stored_in(crs, classification=0), CELL_SIZE=1, OUTPUT="dem.tif")
    dem = read_raster("dem.tif")
    assert dem.crs.GetAuthorityCode(None) == code and rms(dem.at(*POINTS.T[:2]) - POINTS[:, 2]) < 0.05


def test_real_points_in_degrees_grid(data):
    dem = made(AutoDemJob, input=str(data / "awkward" / "epsg_4326.las"))
    assert dem.crs.GetAuthorityCode(None) == "32615" and 39 < np.nanmean(dem.values) < 79


def test_what_cannot_be_gridded_is_refused():
    assert "geocentric" in refusal(AutoDemJob, input=stored_in("EPSG:4978"))
    assert "TARGET_CRS" in refusal(IdwJob, input=stored_in("EPSG:4326"))
    assert "no map projection" in refusal(IdwJob, input="p.las", target_crs="EPSG:4326")
    idw("p.las", log := Log(), target_crs="EPSG:32634")
    assert "far outside" in log.warnings[0]


def test_written_points_keep_all_but_their_place():
    path = stored_in("EPSG:4326", own=np.arange(len(X)), point_format=1, version="1.2")
    demsmith.run(ReduceJob(input=path, output="r.laz", target_crs=UTM))
    cloud = laspy.read("r.laz")
    np.testing.assert_allclose(cloud.xyz, POINTS[cloud["own"]], atol=1e-3)
    assert idw("r.laz").crs.GetAuthorityCode(None) == "32632"


def test_a_vertical_shift_is_made_or_refused():
    np.savetxt("p.xyz", moved(POINTS, UTM, "EPSG:4326"), "%.10f")
    if not any(list(Path(folder).glob("*egm96*")) for folder in osr.GetPROJSearchPaths()):
        assert "egm96" in refusal(IdwJob, input="p.xyz", crs="EPSG:4979", target_crs=f"{UTM}+5773")
        return
    plain, shifted = (idw("p.xyz", crs="EPSG:4979", target_crs=target) for target in (UTM, f"{UTM}+5773"))
    geoid = moved(POINTS[:1], f"{UTM}+5773", "EPSG:4979")[0, 2] - POINTS[0, 2]
    assert geoid > 40 and rms(plain.values - shifted.values - geoid) < 0.01
    assert "egm08" in refusal(IdwJob, input="p.xyz", crs="EPSG:4979", target_crs=f"{UTM}+3855")
    assert "cannot be shifted" in refusal(IdwJob, input="p.xyz", crs="EPSG:4326", target_crs=f"{UTM}+5773")


def test_heights_keep_their_vertical_crs_and_change_only_their_unit():
    path = write_las("p.las", *POINTS.T, crs="EPSG:26917+6360")
    kept, in_metres = (idw(path, target_crs=target, cell_size=2) for target in ("EPSG:26918", "EPSG:26918+5703"))
    assert kept.crs.GetAuthorityCode("VERT_CS") == "6360"
    np.testing.assert_allclose(in_metres.values, kept.values * 1200 / 3937, atol=1e-3)


def test_validate_moves_the_points_and_not_the_dem(expected):
    inner = (abs(X - 30) < 29) & (abs(Y - 20) < 19)
    own = demsmith.run(ValidateJob(dem="out.tif", input=stored_in(UTM, which=inner)))
    for crs in ("EPSG:4326", "EPSG:32633"):
        other = demsmith.run(ValidateJob(dem="out.tif", input=stored_in(crs, which=inner), differences="d.tif"))
        assert other["RMSE"] == pytest.approx(own["RMSE"], rel=1e-3)
        assert read_raster("d.tif").transform == expected.transform


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4087"])
def test_slopes_are_true_on_maps_of_the_world(crs):
    west, north, _ = moved(np.array([[9.0, 60.0, 0.0]]), "EPSG:4326", crs)[0]
    x, y = np.meshgrid(west + np.arange(60) + 0.5, north - np.arange(60) - 0.5)
    on_the_ground = moved(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), crs, UTM) / 0.9996
    heights = (np.tan(np.radians(10)) * (on_the_ground - on_the_ground[0]) @ (0.6, 0.8, 0)).reshape(x.shape)
    dem = write_raster("d.tif", heights, (west, 1, 0, north, 0, -1), crs)
    demsmith.run(SlopeClassesJob(dem=dem, output="c.tif", slope="s.tif"))
    assert read_raster("s.tif").values[30, 30] == pytest.approx(10, abs=0.02)
    if crs == "EPSG:3857":
        demsmith.run(GridJob(input=dem, output="g.tif", features=["slpdeg"], multiband=True))
        assert read_raster("g.tif").values[1, 30, 30] == pytest.approx(10, abs=0.05)


def test_a_proj_string_agrees_with_its_code():
    spelled = "+proj=utm +zone=32 +ellps=GRS80 +towgs84=0,0,0,0,0,0,0 +units=m"
    paths = write_las("a.las", *POINTS[X < 30].T, crs=spelled), write_las("b.las", *POINTS[X >= 30].T)
    assert idw(paths).crs.GetAuthorityCode(None) == "25832"
    shifted = write_las("c.las", *POINTS.T, crs=spelled.replace("=0,0,0,", "=90,0,0,"))
    assert "+towgs84=90" in refusal(IdwJob, input=[shifted, "b.las"])


def test_a_vertical_crs_from_keys_is_named():
    keys = struct.pack("<16H", 1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 26917, 4096, 0, 1, 5703)
    record, log = laspy.VLR("LASF_Projection", 34735, "", keys), Log()
    dem = idw(write_las("p.las", *POINTS.T, crs=None, version="1.2", point_format=1, vlrs=[record]), log)
    assert "NAVD88" in log.text and "unknown" not in log.text + dem.crs.GetName()
