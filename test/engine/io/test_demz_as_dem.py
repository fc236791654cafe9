"""A .demz file serves wherever a raster does."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import hilly_las, idw, made, refusal

import demsmith


@pytest.mark.parametrize(
    ("job_type", "field", "others"),
    [
        (demsmith.ResampleJob, "dem", {}),
        (demsmith.FillGapsJob, "dem", {}),
        (demsmith.SlopeClassesJob, "dem", {}),
        (demsmith.IdwJob, "template", {"input": "hills.las"}),
        (demsmith.IdwJob, "input", {}),
    ],
)
def test_it_gives_what_its_geotiff_gives(job_type, field, others):
    idw(hilly_las(), cell_size=1, radius=0.6, output="dem.tif")
    demsmith.run(demsmith.CompressJob(dem="dem.tif", output="dem.demz"))
    plain, packed = (made(job_type, **others, **{field: path}).values for path in ("dem.tif", "dem.demz"))
    np.testing.assert_array_equal(packed, plain)
    assert not [name for name in os.listdir() if name.startswith(".")]


def test_messages_and_reports_name_it_and_it_is_never_overwritten():
    idw(hilly_las(), output="dem.tif")
    demsmith.run(demsmith.CompressJob(dem="dem.tif", output="dem.demz"))
    demsmith.run(demsmith.ValidateJob(dem="dem.demz", reference="dem.tif", report="r.html"))
    assert "dem.demz" in Path("r.html").read_text("utf-8") and "unpacked" not in Path("r.html").read_text("utf-8")
    assert "never overwritten" in refusal(demsmith.CompressJob, dem="dem.demz", output="dem.demz")
    Path("cut.demz").write_bytes(Path("dem.demz").read_bytes()[:-9])
    assert "DEM cut.demz" in refusal(demsmith.FillGapsJob, dem="cut.demz")
