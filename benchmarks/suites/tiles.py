"""The forest tile and the town tile, beside the TIN that QGIS's own toolbox runs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import laspy

from ...engine.jobs.autodem import AutoDemJob
from ...engine.jobs.grid import GridJob
from ...engine.methods.ground.kept_ground import LIMIT_VARIABLE
from .. import inputs, pdal
from ..bench import Bench, Cost, Measure, table, worker
from .real import CELL


def run(bench: Bench) -> None:
    if bench.real_data:
        for name, tile in (("forest", inputs.forest_tile), ("town", inputs.town_tile)):
            rows = _rows(bench, tile(bench.real_data), tile(bench.real_data, raw=True))
            table(f"The {name} tile", ("Job", "Time", "Memory", "Share of PDAL's TIN"), rows)


def _mended(job: AutoDemJob) -> Measure:
    """With the ground kept from a first run, and another correction each time."""
    with laspy.open(job.input[0]) as reader:
        west, south, _ = reader.header.mins + 50
    sides, keeping = itertools.count(20), {LIMIT_VARIABLE: "2000"}
    worker(job, **keeping)()

    def measure() -> Cost:
        east, north = west + (side := next(sides)), south + side
        ring = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
        Path("corrections.csv").write_text(f'WKT,action\n"POLYGON(({ring}))",not ground\n')
        return worker(replace(job, corrections="corrections.csv"), **keeping)()

    return measure


def _rows(bench: Bench, classified: str, raw: str) -> Iterator[tuple[str, str, str, str]]:
    dem = AutoDemJob(input=(classified,), cell_size=CELL, output="tile.tif")
    measures = {"PDAL's TIN": pdal.tin(classified, CELL)} if bench.peers else {}
    measures["`grid`, delaunay"] = worker(
        GridJob(input=dem.input, method="delaunay", cell_size=CELL, output=dem.output)
    )
    measures["`autodem`"] = worker(dem)
    if bench.peers:
        measures["Raw: PDAL's SMRF, then its TIN"] = pdal.tin(raw, CELL, raw=True)
    measures["Raw: `autodem`"] = worker(replace(dem, input=(raw,)))
    measures["Raw: `autodem` again, with new `CORRECTIONS`"] = _mended(replace(dem, input=(raw,)))
    costs = bench.in_turn(*measures.values())
    for name, cost in zip(measures, costs):
        share = f"{cost.seconds / costs[0].seconds:.2f}" if bench.peers else ""
        yield name, str(cost), f"{cost.megabytes:,.0f} MB", share
