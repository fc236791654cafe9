"""What an output may replace, what goes with the file that it replaces, and the threads that write it."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import Log, hilly_las, idw, needs_drivers, reference, refusal, write_raster

import demsmith
from demsmith import CompressJob, DecompressJob, IdwJob, ReduceJob, ResampleJob

HEIGHTS = np.arange(600, dtype="f").reshape(20, 30)


@pytest.mark.parametrize("kind", ["mosaic", "nested", "warped", "in another folder"])
def test_the_source_of_a_vrt_is_never_overwritten(kind):
    source, vrt = write_raster("a & b.tif", HEIGHTS), "m.vrt"
    if kind == "warped":
        gdal.Warp(vrt, source, format="VRT", dstSRS="EPSG:25833")
    elif kind == "nested":
        gdal.BuildVRT("inner.vrt", [source])
        gdal.BuildVRT(vrt, ["inner.vrt"])
    else:
        Path("in").mkdir()
        vrt = vrt if kind == "mosaic" else "in/m.vrt"
        gdal.BuildVRT(vrt, [str(Path(source).resolve())])
    for job_type, fields in ((ResampleJob, {"dem": vrt}), (IdwJob, {"input": vrt})):
        assert "never overwritten" in refusal(job_type, output=source, **fields)
    Path("other.tif").write_text("earlier")
    demsmith.run(ResampleJob(dem=vrt, cell_size=2, output="other.tif"))


def test_a_file_within_the_name_of_an_input_is_never_overwritten():
    write_raster("d.tif", HEIGHTS)
    with zipfile.ZipFile("d.zip", "w") as archive:
        archive.write("d.tif")
    for name, output in (
        ("GTIFF_DIR:1:d.tif", "d.tif"),
        ("vrt://d.tif?bands=1", "d.tif"),
        ("/vsizip/d.zip/d.tif", "d.zip"),
    ):
        assert "never overwritten" in refusal(ResampleJob, dem=name, output=output)


@pytest.mark.parametrize(("output", "driver"), [("o.asc", "AAIGrid"), ("o.bil", "EHdr")])
def test_an_output_without_a_crs_does_not_inherit_one(output, driver):
    needs_drivers(driver)
    assert idw(hilly_las(), output=output).crs
    assert idw(hilly_las(crs=None), output=output).crs is None
    assert not Path("o.prj").exists()


def test_the_world_file_and_index_of_an_earlier_output_go():
    for name in ("o.tif", "o.tfw", "r.laz", "r.lax", "o.txt"):
        Path(name).write_text("earlier")
    idw(hilly_las(), output="o.tif")
    demsmith.run(ReduceJob(input="hills.las", output="r.laz"))
    assert sorted(path.name for path in Path().iterdir()) == ["hills.las", "o.tif", "o.txt", "r.laz"]


@pytest.mark.parametrize("present", [("o.asc", "o.shp"), ()])
def test_a_prj_that_is_not_the_outputs_own_stays_with_a_warning(present):
    needs_drivers("AAIGrid")
    for name in present:
        Path(name).write_text("earlier")
    Path("o.prj").write_text(reference("EPSG:25832").ExportToWkt())
    idw(hilly_las(crs=None), log := Log(), output="o.asc")
    assert Path("o.prj").exists() and "o.prj, which is not its own" in log.warnings[-1]


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_bound_those_that_write_a_cog(monkeypatch, threads):
    needs_drivers("COG")
    asked, copy = [], gdal.Driver.CreateCopy

    def noted(driver, *arguments, options):
        asked.extend(option for option in options if option.startswith("NUM_THREADS"))
        return copy(driver, *arguments, options=options)

    monkeypatch.setattr(gdal.Driver, "CreateCopy", noted)
    idw(hilly_las(), output="o.cog.tif", threads=threads)
    demsmith.run(CompressJob(dem="o.cog.tif", output="o.demz"))
    demsmith.run(DecompressJob(input="o.demz", output="again.cog.tif", threads=threads))
    assert asked == [f"NUM_THREADS={threads}"] * 2
