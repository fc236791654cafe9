"""`autodem`'s decisions: saved and read back, they make the same DEM."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from support import read_raster

import demsmith
from demsmith.engine.geometry.grid import Grid
from demsmith.engine.geometry.polygons import Polygon
from demsmith.engine.io.json_records import from_json, to_json
from demsmith.engine.methods.water.levels import WaterBody
from demsmith.engine.methods.water.river import Slope
from demsmith.engine.tools.autodem import run as autodem
from demsmith.engine.tools.autodem.decisions import RECORDS, VERSION, Decisions
from demsmith.engine.tools.autodem.ground_points import GroundPoints
from demsmith.kernels.search.buckets import Box

FIELDS = {
    "Decisions": (
        "grid spacing cover_side correction water_bodies method points_on_centres gap_model max_gap "
        "floor doubts uncertainty deviation_scale"
    ),
    "Grid": ("x y"),
    "Axis": ("origin first step cells"),
    "Correction": ("strips bases coefficients"),
    "Strips": ("rule keys strays file_of_chunk certain"),
    "StripBasis": ("frame knots terms pinned"),
    "Frame": ("x y heading half_length half_width"),
    "WaterBody": ("polygon surface deviation basis name"),
    "Polygon": ("rings"),
    "Slope": ("grid levels"),
    "MethodSettings": ("name radius variogram slack"),
    "Variogram": ("nugget sill lag power stretch"),
    "GapModel": ("lag power nugget slack grain dry"),
    "Doubt": "polygon reason height picture",
    "Uncertainty": ("radius variogram usual_roughness scale"),
}


def run_autodem(survey, name):
    outputs = {"output": f"{name}.tif", "uncertainty": f"{name}-sigma.tif", "origin": f"{name}-origin.tif"}
    demsmith.run(demsmith.AutoDemJob(input=survey, strips="always", **outputs))
    return [read_raster(path).values for path in outputs.values()]


def test_saved_decisions_make_the_same_dem(sample, monkeypatch):
    expected, decide = run_autodem(sample[0], "direct"), autodem.decide

    def decide_by_way_of_a_file(job, gridding, found, earlier, steps):
        decisions, evidence, _ = decide(job, gridding, found, earlier, steps)
        decisions.save("decisions.json")
        saved = Decisions.read("decisions.json")
        assert saved.correction and saved.water_bodies and saved.uncertainty
        # The points are read afresh, as they would be in a later run.
        sources, plan = autodem.opened_and_planned(job, gridding.staging, steps["read"])
        again = autodem.read_points(job, found._replace(sources=sources), plan, gridding.staging, steps["read"])
        return (
            saved,
            evidence,
            GroundPoints.of(job, again, saved.correction, saved.spacing, saved.cover_side, steps["cover"]),
        )

    monkeypatch.setattr(autodem, "decide", decide_by_way_of_a_file)
    for values, same in zip(run_autodem(sample[0], "saved"), expected):
        np.testing.assert_array_equal(values, same)
    assert Path("decisions.json").stat().st_size < 50_000


def test_a_river_survives_saving():
    ring = np.array([[0, 0, np.nan], [9, 0, np.nan], [0, 9, np.nan], [0, 0, np.nan]])
    slope = Slope(Grid.covering(Box(0, 0, 9, 9), 3, 3), np.random.default_rng(0).random((3, 3), np.float32))
    river = from_json(json.loads(json.dumps(to_json(WaterBody(Polygon((ring,)), slope, 0.1, "shore")))), RECORDS)
    np.testing.assert_array_equal(river.polygon.rings[0], ring)
    np.testing.assert_array_equal(river.levels_at(*ring.T[:2]), slope.at(*ring.T[:2]))


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"format": "DEMsmith decisions", "version": 1, "decisions": {"record": "Popen", "fields": {}}}', "damaged"),
        ('{"format": "DEMsmith decisions", "version": 99}', "newer DEMsmith"),
    ],
)
def test_a_bad_file_is_named(text, finding):
    Path("decisions.json").write_text(text)
    with pytest.raises(demsmith.DemsmithError, match=rf"decisions\.json .*{finding}"):
        Decisions.read("decisions.json")


def test_a_change_to_the_saved_names_needs_a_new_version():
    fields = {
        each.__name__: " ".join(getattr(each, "_fields", None) or [field.name for field in dataclasses.fields(each)])
        for each in RECORDS
    }
    assert (VERSION, fields) == (1, FIELDS)
