"""Depths, feet and site grids, from one tool to the next."""

import struct

import laspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import gdal, ogr
from support import (
    EAST,
    NORTH,
    Log,
    idw,
    made,
    needs_drivers,
    read_raster,
    reference,
    refusal,
    scatter,
    write_las,
    write_raster,
)

import demsmith
from demsmith import (
    AutoDemJob,
    ClassifyGroundJob,
    DsmJob,
    GridJob,
    HeightAboveGroundJob,
    IdwJob,
    ProfileJob,
    ReduceJob,
    ResampleJob,
    SampleJob,
    ValidateJob,
)
from demsmith.engine.geometry.crs import Crs
from demsmith.engine.geometry.units import UNITS, metres_in, unit_of
from demsmith.engine.io.las.source import LasSource
from demsmith.engine.io.raster.reader import Dem

FOOT = 1200 / 3937
X, Y = scatter(1500)
UTM, IN_FEET, DEPTHS = "EPSG:26918", "EPSG:26918+6360", "EPSG:32632+5715"
SITE = 'LOCAL_CS["Site grid",LOCAL_DATUM["Site",0],UNIT["US survey foot",0.304800609601219]]'
MAP, MAP_UNIT, VERTICAL, Z_UNIT = 3072, 3076, 4096, 4099


def with_keys(path, z, keys, origin=(EAST, NORTH), **options):
    entries = [number for key, value in sorted(keys.items()) for number in (key, 0, 1, value)]
    record = laspy.VLR("LASF_Projection", 34735, "", struct.pack(f"<{4 + len(entries)}H", 1, 1, 0, len(keys), *entries))
    options = {"version": "1.2", "point_format": 1, "crs": None, "vlrs": [record], **options}
    return write_las(path, origin[0] + X, origin[1] + Y, z + 0 * X, **options)


def level(path, z, crs, **options):
    return write_las(path, EAST + X, NORTH + Y, z + 0 * X, crs=crs, **options)


def flat_dem(path, z, crs):
    return write_raster(path, np.zeros((30, 40)) + z, (EAST, 1, 0, NORTH + 30, 0, -1), crs)


def mean_of(raster):
    return pytest.approx(float(np.nanmean(raster.values)), abs=2e-3)


@pytest.mark.parametrize(
    ("crs", "target", "z"),
    [
        (DEPTHS, "EPSG:32632+5714", -12),
        ("EPSG:32632+5714", DEPTHS, -12),
        (DEPTHS, "EPSG:25832", 12),
        ("EPSG:26918+6358", "EPSG:26918+5703", -12 * FOOT),
    ],
)
def test_depths_become_heights(crs, target, z):
    np.savetxt("p.xyz", np.column_stack([EAST + X, NORTH + Y, 12 + 0 * X]))
    assert mean_of(idw("p.xyz", crs=crs, target_crs=target)) == z
    assert mean_of(idw(level("p.las", 12, crs), target_crs=target)) == z


def test_tools_that_look_for_the_ground_turn_depths_into_heights():
    wreck, log = (abs(X - 20) < 3) & (abs(Y - 15) < 2), Log()
    path = level("p.las", 12 - 3.0 * wreck, DEPTHS, classification=0)
    dem = made(AutoDemJob, log, input=path, output="dem.tif", cell_size=1)
    assert abs(dem.values + 12).max() < 0.01 and dem.crs.GetAuthorityCode("VERT_CS") == "5714"
    assert "has heights and no depths" in log.warnings[0]
    assert np.nanmax(made(DsmJob, input=path).values) == pytest.approx(-9)
    demsmith.run(HeightAboveGroundJob(input=path, dem=flat_dem("d.tif", 12, DEPTHS), output="h.las"))
    np.testing.assert_allclose(laspy.read("h.las")["HeightAboveGround"], 3.0 * wreck, atol=1e-3)


def test_a_dem_of_depths_is_not_upside_down():
    x = np.arange(40) + 0.5
    deeper_eastwards, log = flat_dem("d.tif", 10 + 0.1 * x, DEPTHS), Log()
    np.save("at.npy", [[EAST + 20, NORTH + 15]])
    demsmith.run(SampleJob(dem=deeper_eastwards, locations="at.npy", aspect=True, output="s.npy"))
    assert np.load("s.npy")["aspect"] == pytest.approx(90)
    for crs, z in ((DEPTHS, 10 + 0.1 * X), ("EPSG:32632+5714", -10 - 0.1 * X)):
        aspect = made(GridJob, input=level("p.las", z, crs), features=["exposition"], multiband=True).values[1]
        assert np.nanmedian(aspect) == pytest.approx(np.pi / 2, abs=0.01)

    np.save("line.npy", [[EAST + 2, NORTH + 15], [EAST + 38, NORTH + 15]])
    shoal = flat_dem("shoal.tif", 12 - 5.0 * (abs(x - 20) < 3), DEPTHS)
    assert demsmith.run(ProfileJob(dem=shoal, lines="line.npy", output="p.npy"), log)["HIDDEN_COUNT"] == 1
    assert np.load("p.npy")["elevation"].max() > -8 and "holds depths" in log.warnings[0]

    for before in (flat_dem("a.tif", 11, DEPTHS), flat_dem("b.tif", -11, "EPSG:32632+5714")):
        dredged = demsmith.run(ValidateJob(dem=flat_dem("after.tif", 12, DEPTHS), reference=before))
        assert (dredged["CUT"], dredged["FILL"]) == pytest.approx((1200, 0))


@pytest.mark.parametrize("version", ["1.2", "1.4"])
@pytest.mark.parametrize("job", [ClassifyGroundJob, HeightAboveGroundJob, ReduceJob])
def test_a_unit_of_height_survives_an_assigned_crs(job, version):
    path = with_keys("p.las", 100, {MAP: 2264, Z_UNIT: 9001}, (2e6, 7e5), version=version)
    demsmith.run(job(input=path, crs="EPSG:6543", output="o.laz"))
    assert mean_of(idw("o.laz", target_crs="EPSG:6346")) == 100
    if version == "1.2":  # whose readers know no WKT
        keys = laspy.read("o.laz").vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys
        assert {key.id: key.value_offset for key in keys} == {1024: 1, MAP: 6543, Z_UNIT: 9001}


def test_a_unit_of_height_survives_without_a_crs():
    paths = level("a.las", 328, None), with_keys("b.las", 328, {Z_UNIT: 9003})
    demsmith.run(ClassifyGroundJob(input=paths, output="o.las"))
    assert mean_of(idw("o.las", crs=UTM, target_crs="EPSG:6347")) == 328 * FOOT
    in_metres = with_keys("m.las", 100, {Z_UNIT: 9001}, (2e6, 7e5))
    assert mean_of(idw(in_metres, crs="EPSG:2264", target_crs="EPSG:6346")) == 100


def test_an_assigned_crs_keeps_the_vertical_one_unless_the_unit_was_wrong():
    log = Log()
    assert idw(level("p.las", 12, DEPTHS), log, crs="EPSG:25832").crs.GetAuthorityCode("VERT_CS") == "5715"
    assert not log.warnings
    assert not idw(level("q.las", 328, "EPSG:26918+5703"), log, crs="EPSG:2264").crs.IsCompound()
    assert "taken for heights in US ft" in log.warnings[0]
    assert "heights alone" in refusal(IdwJob, input="p.las", crs="EPSG:5703")


def test_a_unit_of_height_goes_through_rasters_and_back_to_points():
    made(GridJob, input=with_keys("p.las", 328 + 0.1 * X, {MAP: 26918, Z_UNIT: 9003}), output="a.tif")
    made(ResampleJob, dem="a.tif", output="b.tif", cell_size=1)
    for table in ("c.las", "c.csv"):
        demsmith.run(ReduceJob(input="b.tif", output=table))
        assert np.nanmean(idw(table, target_crs="EPSG:6347").values) == pytest.approx(330 * FOOT, abs=0.1)


@pytest.mark.parametrize("ending", ["cog.tif", "asc", "img", "gpkg", "nc"])
def test_other_raster_formats_keep_the_unit_or_warn(ending):
    needs_drivers("COG", "AAIGrid", "HFA", "GPKG", "netCDF")
    for path, unit in ((with_keys("f.las", 12, {MAP: 26918, Z_UNIT: 9003}), FOOT), (level("d.las", 12, DEPTHS), -1)):
        demsmith.run(IdwJob(input=path, output=f"dem.{ending}"), log := Log())
        crs = Dem(f"dem.{ending}").crs
        assert (crs.up * crs.z_unit == pytest.approx(unit)) == ("cannot say so" not in log.text)
        assert unit < 0 or crs.z_unit == pytest.approx(unit)


def test_a_raster_states_its_heights_by_its_band_or_by_old_keys():
    dataset = gdal.Open(flat_dem("cm.tif", 10_000, UTM), gdal.GA_Update)
    dataset.GetRasterBand(1).SetUnitType("cm")
    del dataset
    made(ResampleJob, dem="cm.tif", output="fine.tif")
    assert mean_of(idw("fine.tif", target_crs=UTM)) == 100
    gdal.Translate("old.tif", flat_dem("d.tif", 12, DEPTHS), creationOptions=["GEOTIFF_VERSION=1.0"])
    assert mean_of(idw("old.tif", target_crs="EPSG:32632+5714")) == -12


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_vector_outputs_state_their_unit(ending):
    path = with_keys("p.las", 328, {MAP: 26918, Z_UNIT: 9003})
    idw(path)
    demsmith.run(ValidateJob(dem="out.tif", input=path, residuals=f"r.{ending}"))
    demsmith.run(ReduceJob(input=path, output="t.gpkg"))
    for dataset in map(ogr.Open, (f"r.{ending}", "t.gpkg")):
        crs = Crs.of(dataset.GetLayer().GetSpatialRef())
        assert crs.z_unit == pytest.approx(FOOT) and crs.same_map(Crs.from_text(UTM, "CRS")) and not crs.has_vertical


@pytest.mark.parametrize(
    ("keys", "other_keys"),
    [
        ({MAP: 26918, Z_UNIT: 9003}, {MAP: 26918}),
        ({MAP: 26918, VERTICAL: 6360}, {MAP: 26918}),
        ({MAP: 26918, VERTICAL: 5703, Z_UNIT: 9003}, {MAP: 26918, VERTICAL: 5703}),
        ({Z_UNIT: 9003}, {MAP: 26918}),
        ({MAP: 26918, Z_UNIT: 9003}, {Z_UNIT: 9001}),
    ],
)
def test_files_in_feet_and_in_metres_are_not_mixed(keys, other_keys):
    paths = with_keys("feet.las", 100 / FOOT, keys), with_keys("metres.las", 100, other_keys, (EAST + 40, NORTH))
    for fields in ({"input": paths}, {"input": paths[::-1]}, {"input": paths, "crs": UTM}):
        message = refusal(IdwJob, **fields)
        assert "feet.las" in message and "metres.las" in message and "US ft" in message
    dem = idw(paths, target_crs=UTM)
    unit = Crs.of(dem.crs).z_unit
    assert abs(dem.values * unit - 100).max() < 1e-3


def test_other_mixtures():
    depths, heights = level("depths.las", 12, DEPTHS), level("heights.las", -12, "EPSG:32632+5714")
    for other in (heights, level("plain.las", -12, "EPSG:32632")):
        assert "depths in m" in refusal(IdwJob, input=[depths, other])
    assert mean_of(idw([depths, heights], target_crs="EPSG:32632")) == -12
    old, new = level("old.las", 328, "EPSG:26918+5702"), level("new.las", 328, IN_FEET)
    assert "National Geodetic Vertical Datum 1929" in refusal(IdwJob, input=[old, new], crs=UTM)
    assert mean_of(idw([old, new], crs=IN_FEET)) == 328

    message = refusal(IdwJob, input=[new, level("bare.las", 100, None)])
    assert "new.las" in message and "bare.las" in message
    assert mean_of(idw([new, level("bare.las", 328, None)], log := Log())) == 328
    assert "taken to have heights in US ft" in log.text
    idw([level("a.las", 100, UTM), level("b.las", 101, "EPSG:26918+5703")], log := Log())
    assert not log.warnings


@pytest.mark.parametrize("form", ["WKT1", "WKT1_ESRI"])
@pytest.mark.parametrize("pattern", ["{},{}]", "{}],{}"])
def test_a_misplaced_vertical_crs_is_read(form, pattern):
    horizontal, vertical = (reference(code).ExportToWkt([f"FORMAT={form}"]) for code in (UTM, "EPSG:6360"))
    wkt = pattern.format(horizontal[:-1], vertical)
    record = laspy.VLR("LASF_Projection", 2112, "", wkt.encode() + b"\0")
    assert mean_of(idw(level("p.las", 328, None, vlrs=[record]), target_crs="EPSG:26918+5703")) == 328 * FOOT
    assert mean_of(idw(level("q.las", 328, None), crs=wkt, target_crs="EPSG:26918+5703")) == 328 * FOOT


def test_a_datum_may_be_spelled_in_other_ways():
    own = 'VERT_CS["NAVD88 (Geoid12B)",VERT_DATUM["NAVD_1988",2005],UNIT["US survey foot",0.304800609601219]]'
    path = level("p.las", 100 / FOOT, f'COMPD_CS["x",{reference(UTM).ExportToWkt()},{own}]')
    assert mean_of(idw(path, target_crs="EPSG:26918+5703")) == 100
    assert mean_of(idw([path, level("q.las", 100 / FOOT, IN_FEET)])) == 100 / FOOT


@pytest.mark.parametrize("stated_by", ["wkt", "keys", "compound"])
def test_a_site_grid_in_feet(stated_by):
    x, y = scatter(9000, 300, 300)
    roof, log = (abs(x - 150) < 70) & (abs(y - 150) < 60), Log()
    options = {"crs": SITE}
    if stated_by == "keys":
        keys = struct.pack("<12H", 1, 1, 0, 2, 1024, 0, 1, 32767, MAP_UNIT, 0, 1, 9003)
        options = {
            "crs": None,
            "version": "1.2",
            "point_format": 1,
            "vlrs": [laspy.VLR("LASF_Projection", 34735, "", keys)],
        }
    if stated_by == "compound":
        options = {"crs": f'COMPD_CS["Site",{SITE},{reference("EPSG:6360").ExportToWkt()}]'}
    path = write_las("p.las", 5000 + x, 10_000 + y, 100 + 0.01 * x + 20 * roof, classification=0, **options)
    dem = made(AutoDemJob, log, input=path, output="dem.tif", cell_size=5)
    assert np.nanmax(abs(dem.values - 100 - 0.01 * (dem.centres()[0] - 5000))) < 1 and not log.warnings
    resampled = made(ResampleJob, dem="dem.tif", cell_size=4)
    demsmith.run(ReduceJob(input="dem.tif", output="r.las"))
    for crs in (Crs.of(dem.crs), Crs.of(resampled.crs), LasSource("r.las").crs):
        assert crs.is_local and crs.map_unit == pytest.approx(FOOT) and crs.has_vertical == (stated_by == "compound")
        assert stated_by == "keys" or crs.horizontal().GetName() == "Site grid"
    assert "local grid" in refusal(IdwJob, input=path, target_crs=UTM)


def test_a_made_up_local_system_is_no_crs():
    assert not Crs.of(reference('LOCAL_CS["Unknown"]'))
    assert idw([level("a.las", 1, 'LOCAL_CS["Drone",UNIT["metre",1]]'), level("b.las", 1, UTM)]).crs.IsProjected()
    assert "Site grid" in refusal(IdwJob, input=[level("c.las", 1, SITE), "b.las"])


@pytest.mark.parametrize(
    ("points_crs", "z", "dem_crs", "dem_z"),
    [
        (IN_FEET, 100 / FOOT, "EPSG:26918+5703", 100),
        (IN_FEET, 100 / FOOT, UTM, 100),
        (IN_FEET, 100 / FOOT, UTM, 100 / FOOT),
        (UTM, 100, IN_FEET, 100 / FOOT),
        (UTM, 100 / FOOT, IN_FEET, 100 / FOOT),
        ("EPSG:32632", -12, DEPTHS, 12),
    ],
)
def test_a_given_dem_is_brought_to_the_unit_of_the_points(points_crs, z, dem_crs, dem_z):
    fields = {"input": level("p.las", z + 5.0 * (X > 20), points_crs), "dem": flat_dem("d.tif", dem_z, dem_crs)}
    demsmith.run(HeightAboveGroundJob(output="h.las", **fields))
    np.testing.assert_allclose(laspy.read("h.las")["HeightAboveGround"], 5.0 * (X > 20), atol=2e-3)
    made(DsmJob, canopy="c.tif", **fields)
    assert np.nanmax(read_raster("c.tif").values) == pytest.approx(5, abs=2e-3)


@pytest.mark.parametrize(("dem_crs", "dem_z"), [(UTM, 100), (UTM, 100 / FOOT), (None, 100 / FOOT)])
def test_a_dem_that_does_not_state_its_unit_is_judged_in_the_right_one(dem_crs, dem_z):
    dem = flat_dem("d.tif", dem_z * 1.0008, dem_crs)
    points = write_las("c.las", EAST + X[:40], NORTH + Y[:40], np.full(40, 100 / FOOT), crs=IN_FEET)
    verdicts = [demsmith.run(ValidateJob(dem=dem, input=points, accuracy_class=cm))["MEETS_CLASS"] for cm in (5, 10)]
    assert verdicts == [False, True]
    if dem_crs:
        volumes = demsmith.run(ValidateJob(dem=dem, reference=flat_dem("r.tif", 100 / FOOT, IN_FEET)))
        assert volumes["FILL"] == pytest.approx(0.08 * 1200)


def test_a_unit_that_the_heights_do_not_tell_is_asked_for():
    fields = {"input": level("p.las", 200, IN_FEET), "dem": flat_dem("d.tif", 100, UTM), "output": "h.las"}
    message = refusal(HeightAboveGroundJob, **fields)
    assert "p.las has heights in US ft" in message and "d.tif does not state" in message


def test_a_template_does_not_turn_heights_into_depths():
    dem = idw(level("p.las", 12, None), log := Log(), template=flat_dem("t.tif", 0, DEPTHS))
    assert dem.crs.GetAuthorityCode(None) == "32632" and "t.tif has depths in m" in log.warnings[-1]


@pytest.mark.parametrize(
    ("crs", "dem_crs", "z", "datum"),
    [
        ("EPSG:26918+5702", "EPSG:26918+5703", 100 / FOOT, "National Geodetic Vertical Datum 1929"),
        ("EPSG:26918+7968", "EPSG:26918+5703", 100, "National Geodetic Vertical Datum 1929"),
        ("ellipsoidal", "EPSG:26918+5703", 100, "the ellipsoid"),
        (IN_FEET, "EPSG:26918+5703", 100 / FOOT, None),
        (UTM, "EPSG:26918+5703", 100, None),
    ],
)
def test_a_comparison_warns_of_different_datums(crs, dem_crs, z, datum):
    if crs == "ellipsoidal":
        (crs := reference(UTM)).PromoteTo3D(None)
        crs = crs.ExportToWkt(["FORMAT=WKT2_2018"])
    np.savetxt("c.xyz", np.column_stack([EAST + X, NORTH + Y, z + 0 * X])[:40])
    for against in ({"input": "c.xyz", "crs": crs}, {"reference": flat_dem("r.tif", z, crs)}):
        results = demsmith.run(ValidateJob(dem=flat_dem("d.tif", 100, dem_crs), **against), log := Log())
        assert results["RMSE"] < 1e-3
        assert [datum in warning for warning in log.warnings] == [True] if datum else not log.warnings


def test_heights_stay_ellipsoidal_when_points_are_projected():
    np.savetxt("c.xyz", [(-75 + 0.0001 * step, 45, 100) for step in range(1, 4)], "%.7f")
    dem = write_raster("d.tif", np.full((9, 9), 100.0), (499_800, 50, 0, 4_983_200, 0, -50), "EPSG:26918+5703")
    for fields in ({}, {"target_crs": UTM}):
        demsmith.run(ValidateJob(dem=dem, input="c.xyz", crs="EPSG:6319", **fields), log := Log())
        assert any("the ellipsoid" in warning for warning in log.warnings)


@settings(max_examples=50, derandomize=True)
@given(text=st.text("usftmer -_.0129", max_size=12), metres=st.floats(1e-3, 1e3))
def test_a_unit_is_read_back_from_its_name(text, metres):
    assert metres_in(text) is None or metres_in(text) > 0
    assert metres_in(unit_of(metres).name) == pytest.approx(metres, abs=1e-7)
    assert [metres_in(unit.name) for unit in UNITS] == [unit.metres for unit in UNITS]
    assert {metres_in(name) for name in ("US survey feet", "Foot_US", "us-ft", "ftUS", "feet (US)")} == {FOOT}
