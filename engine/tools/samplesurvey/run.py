"""A simulated airborne survey as a LAS 1.4 or LAZ file, with the true ground surface."""

from __future__ import annotations

import datetime
import math
from typing import Any

import laspy
import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.grid import BLOCK, Grid, Tile, each_tile
from ...geometry.rounding import round_size
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.samplesurvey import SampleSurveyJob
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .flight import SampleFlight, Stretch
from .site import SampleSite

CRS = "EPSG:25832"
WEST, SOUTH = 500_000.0, 5_600_000.0
_ASPECT = 380 / 300


def run(job: SampleSurveyJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    truth = RasterTarget.claim(staging, job.truth, "TRUTH") if job.truth else None
    width = math.sqrt(job.point_count / job.density / _ASPECT)
    site = SampleSite(max(round(width), 1), max(round(width * _ASPECT), 1), job.seed, job.yard)
    crs = Crs.from_text(CRS, "CRS")
    steps = stage.steps(plan=3, points=6, truth=1)
    flight, dropouts = _plan_flight(job, site, steps["plan"])
    _write_points(path, job, flight, dropouts, crs, steps["points"])
    stage.info(f"Flew {flight.strips} strips over {site.width:g} × {site.height:g} m: {job.point_count:,} points.")
    if truth:
        _write_truth(truth, job, site, crs, steps["truth"])
    return {"OUTPUT": job.output, "TRUTH": job.truth}


def _plan_flight(job: SampleSurveyJob, site: SampleSite, stage: Stage) -> tuple[SampleFlight, dict[Stretch, int]]:
    """A flight with a few points too many, and how many to drop from each stretch for the exact count."""
    area = site.width * site.height
    trial = min(job.point_count, 200_000) / area
    yields = _count(SampleFlight(site, job.heading, trial, job.seed), job.threads, stage.still())
    pulse_density = 1.005 * trial * job.point_count / max(yields[:, 0].sum(), 1)
    attempt = 0
    while True:
        flight = SampleFlight(site, job.heading, pulse_density, job.seed + attempt)
        points, singles = _count(flight, job.threads, stage).T
        excess = int(points.sum()) - job.point_count
        if 0 <= excess <= singles.sum():
            shares = np.cumsum(singles) * excess // max(singles.sum(), 1)
            return flight, dict(zip(flight.stretches(), np.diff(shares, prepend=0).tolist()))
        pulse_density *= 1.01 * job.point_count / max(points.sum(), 1)
        attempt += 1


def _count(flight: SampleFlight, threads: int, stage: Stage) -> np.ndarray:
    """Points and single returns, for each stretch."""
    stretches = list(flight.stretches())
    counts = np.zeros((len(stretches), 2), np.int64)
    for number, pulses in enumerate(each_result(flight.pulses, stretches, threads, stage, ahead=1)):
        counts[number] = pulses.returns.sum(), np.count_nonzero(pulses.returns == 1)
    return counts


def _write_points(
    path: str,
    job: SampleSurveyJob,
    flight: SampleFlight,
    dropouts: dict[Stretch, int],
    crs: Crs,
    stage: Stage,
) -> None:
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = np.full(3, 0.001), np.array([WEST, SOUTH, 0])
    header.system_identifier, header.generating_software = "SIMULATION", "DEMsmith"
    header.creation_date = datetime.date(2021, 3, 17)  # the day of the GPS times, so that a seed gives one file
    header.global_encoding.wkt = True
    header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs.reference().ExportToWkt()))

    def records(stretch: Stretch) -> Any:
        echoes = flight.echoes(stretch, dropouts[stretch], job.strip_offset)
        if job.raw:
            del echoes["classification"]
        points = laspy.PackedPointRecord.zeros(len(echoes["x"]), header.point_format)
        for name, values in echoes.items():
            if name in "xyz":
                name, values = name.upper(), np.round(values * 1000)
            points[name] = values
        return points

    with laspy.open(path, mode="w", header=header, do_compress=path.lower().endswith(".laz")) as writer:
        for points in each_result(records, dropouts, job.threads, stage, ahead=1):
            writer.write_points(points)


def _write_truth(target: RasterTarget, job: SampleSurveyJob, site: SampleSite, crs: Crs, stage: Stage) -> None:
    size = round_size(1 / math.sqrt(job.density))
    grid = Grid.covering(Box(WEST, SOUTH, WEST + site.width, SOUTH + site.height), size, size)

    def heights(tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        return site.ground(*np.meshgrid(xs - WEST, ys - SOUTH))

    with RasterWriter(target, grid, crs, job.threads) as writer:
        for tile, values in each_tile(heights, grid, BLOCK, job.threads, stage):
            writer.write(tile, values)
