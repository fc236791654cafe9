"""Sections along lines, with what can be seen from the start of each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...io.coordinate_table import CoordinateTable, claim_table, read_table, write_table
from ...jobs.profile import POINT_MEASURES, STRETCH_MEASURES, ProfileJob
from ...rasters.surface import DemSurface
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .line_of_sight import EARTH_RADIUS, Section, look_along
from .report import write_report
from .stations import Route

MAX_POINTS = 50_000_000


def run(job: ProfileJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    points_path = claim_table(staging, job.output, "OUTPUT")
    stretches_path = job.sight_lines and claim_table(staging, job.sight_lines, "SIGHT_LINES")
    report_path = job.report and staging.path_for(job.report, "REPORT")
    surface = DemSurface(job, stage)
    steps = stage.steps(routes=8, stations=32, heights=32, sight=8, stretches=15, report=5)
    sections = _sections(job, surface, steps)

    write_table(points_path, _joined(("x", "y", *POINT_MEASURES), [_points(section) for section in sections]))
    if stretches_path:
        pieces: list[tuple[Any, ...]] = []
        for done, section in enumerate(sections):
            steps["stretches"].reach(done / len(sections))
            for stretch in _stretches(section):
                pieces.append((*stretch[:2], len(pieces), *stretch[2:]))
        write_table(stretches_path, _joined(("x", "y", "stretch", *STRETCH_MEASURES), pieces))
    if report_path:
        write_report(report_path, job, surface, sections)

    verdicts = np.array([section.visible[-1] for section in sections])
    visible, hidden = int(np.sum(verdicts == 1)), int(np.sum(verdicts == 0))
    stage.info(f"Lines: {len(sections):,}. The target is visible on {visible:,} and hidden on {hidden:,}.")
    if unknown := len(sections) - visible - hidden:
        stage.warn(
            f"On {unknown:,} of them the observer or the target is not on a valid cell of the DEM, so the line of "
            "sight is unknown. If that is unexpected, check the CRS of both layers."
        )
    if gapped := sum(np.isnan(one.elevation).any() and not np.isnan(one.visible[-1]) for one in sections):
        stage.warn(f"{gapped:,} of them cross voids or leave the DEM. The unknown ground is taken to hide nothing.")
    return {
        "OUTPUT": job.output,
        "SIGHT_LINES": job.sight_lines,
        "REPORT": job.report,
        "VISIBLE_COUNT": visible,
        "HIDDEN_COUNT": hidden,
    }


def _routes(job: ProfileJob, surface: DemSurface, stage: Stage) -> list[tuple[int, int, Route]]:
    table = read_table(job.lines, "LINES", ("line", "part"))
    line, part = np.nan_to_num(table["line"]), np.nan_to_num(table["part"])
    starts = np.flatnonzero((np.diff(line, prepend=np.nan) != 0) | (np.diff(part, prepend=np.nan) != 0))
    routes = []
    for start, end in zip(starts, [*starts[1:], len(line)]):
        stage.reach(start / len(line))
        x, y = table["x"][start:end], table["y"][start:end]
        if np.isfinite(x + y).all() and (np.ptp(x) or np.ptp(y)):
            routes.append((int(line[start]), int(part[start]), Route(surface, x, y)))
    if len(routes) < len(starts):
        stage.warn(f"Lines left out for having no length, or no place in the DEM's CRS: {len(starts) - len(routes):,}.")
    length = sum(route.length for _, _, route in routes)
    if job.step and length / job.step > MAX_POINTS:
        raise DemsmithError(
            f"STEP {job.step:g} would put {length / job.step:.3g} points on lines {length:.6g} long. "
            f"Give a step above {length / MAX_POINTS:.2g}, or leave it out to follow the DEM's grid."
        )
    return routes


def _sections(job: ProfileJob, surface: DemSurface, steps: dict[str, Stage]) -> list[Section]:
    routes, stations = _routes(job, surface, steps["routes"]), []
    for done, (_, _, route) in enumerate(routes):
        steps["stations"].reach(done / len(routes))
        stations.append(route.stations(job.step))
    # All lines at once, so that a block which several of them cross is read once.
    places = _joined(("x", "y"), [(own.x, own.y) for own in stations])
    (heights,) = surface.at(places["x"], places["y"], job.threads, steps["heights"])
    if surface.crs.has_depths:
        steps["heights"].warn(f"DEM {job.dem} holds depths. The profiles have heights, so a depth of 12 is −12.")
        heights = -heights
    fall = job.curvature * (1 - job.refraction) * surface.crs.map_unit**2 / (2 * EARTH_RADIUS * surface.crs.z_unit)
    sections, start = [], 0
    for (line, part, _), own in zip(routes, stations):
        steps["sight"].reach(start / len(heights))
        elevation, start = heights[start : start + len(own.x)], start + len(own.x)
        sight = look_along(own.distance, elevation, job.observer_height, job.target_height, fall)
        sections.append(Section(line, part, own, elevation, *sight))
    return sections


def _joined(names: tuple[str, ...], pieces: list[tuple[Any, ...]]) -> CoordinateTable:
    """Each piece has a value for each name: an array as long as its first, or one number for all its rows."""
    ends = np.cumsum([0, *(len(piece[0]) for piece in pieces)]).tolist()
    columns = {name: np.empty(ends[-1]) for name in names}
    for piece, start, end in zip(pieces, ends, ends[1:]):
        for column, values in zip(columns.values(), piece):
            column[start:end] = values
    return columns


def _points(section: Section) -> tuple[Any, ...]:
    distance, x, y, listed = section.stations
    measures = (distance, section.elevation, section.visible, section.clearance)
    return x[listed], y[listed], section.line, section.part, *(values[listed] for values in measures)


def _stretches(section: Section) -> Iterator[tuple[Any, ...]]:
    """The runs of equal visibility. The ground up to each station is as visible as that station."""
    distance, x, y, _ = section.stations
    verdict = section.visible[-1], section.least_clearance, *section.obstruction
    changes = (np.flatnonzero(np.diff(np.nan_to_num(section.visible[1:], nan=-1))) + 1).tolist()
    for first, last in zip([0, *changes], [*changes, len(distance) - 1]):
        own = section.visible[last], distance[first], distance[last]
        yield x[first : last + 1], y[first : last + 1], section.line, section.part, *own, *verdict
