"""From a DEM or ground points to a TIN for CAD."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...geometry.crs import Crs
from ...geometry.polygons import Polygon
from ...geometry.rounding import round_size
from ...io.cad import dxf, meshes
from ...io.cad.landxml_writer import height_factor_for_cad, write_landxml
from ...io.raster.reader import Dem
from ...jobs.tin import MOST_VERTICES, TinJob
from ...methods.ground.ground_height import TinLevel
from ...points.sources import open_sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging
from .fitting import Fitting, Misfit, error_at_count, in_any
from .ground import DemGround, Ground, PointGround
from .lines import boundary_of, break_lines_of, ground_along
from .triangulation import Segments, Triangulation

_WRITERS = {
    ".xml": write_landxml, ".landxml": write_landxml, ".dxf": dxf.write_faces, ".obj": meshes.write_obj,
    ".ply": meshes.write_ply, ".2dm": meshes.write_2dm,
}  # fmt: skip
# The usual bound, in spacings and at least in metres.
_USUAL_SPACINGS, _USUAL_METRES = 0.1, 0.05
# What each takes at the most, and the share of the spare memory that the vertices may have.
_BYTES_PER_VERTEX, _BYTES_PER_POINT, _FOR_VERTICES = 330, 64, 0.7
_FEWEST_HELD = 100_000


def run(job: TinJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    paths = {name: staging.path_for(path, name) for name, path in (("OUTPUT", job.output), ("MESH", job.mesh)) if path}
    steps, spare = stage.steps(read=0 if job.dem else 40, fit=45, write=15), Memory.of(job, staging).spare
    ground, originals = _ground(job, staging, steps["read"])
    crs, ending = ground.crs, Path(job.output).suffix.lower()
    if _WRITERS[ending] is write_landxml and (factor := height_factor_for_cad(crs)) != 1:
        stage.info(f"CAD takes heights in the unit of x and y, so {crs.z_in_words} are multiplied by {factor:.6g}.")
    most = min(MOST_VERTICES, max(int(_FOR_VERTICES * spare) // _BYTES_PER_VERTEX, _FEWEST_HELD))
    bound = _bound(job, ground, most, stage)

    boundary, lines = list[Polygon](), [Segments.on_ground(np.empty((0, 2)), np.empty((0, 2)))]
    if job.boundary:
        boundary, segments = boundary_of(job.boundary, ground, originals, stage.still())
        lines.append(segments)
    if job.break_lines:
        lines.append(break_lines_of(job.break_lines, ground, originals, stage.still()))
    segments = Segments.joined([ground.outline(stage), *lines])
    tin = Triangulation(segments) if len(segments.kinds) else None
    if tin:
        tin.cut_out(lambda x, y: ground.covers(x, y) & (in_any(boundary, x, y) if boundary else True), ground.heights)
    if tin is None or not tin.vertex_count:
        within = " within BOUNDARY" if job.boundary else ""
        raise DemsmithError(f"{ground.name} has no three neighbouring heights{within}. Check the input, and its CRS.")
    if tin.vertex_count > (job.max_points or most):
        raise DemsmithError(
            f"The edge of {ground.name}, its voids and the lines alone need {tin.vertex_count:,} vertices. Set "
            "MAX_POINTS well above that, or fill the voids with fillgaps, or draw a plain BOUNDARY."
        )

    room = max(int((1 - _FOR_VERTICES) * spare) // _BYTES_PER_POINT, _FEWEST_HELD)
    fitting = Fitting(ground, boundary, ground_along(Segments.joined(lines), ground), room, job.threads)
    surface, misfit = fitting(tin, bound, job.max_points or most, steps["fit"])
    del tin
    if not job.max_points and len(surface.vertices) >= most:
        raise _too_many(job, bound, most, round_size(max(misfit.error, 2 * bound), at_least=True))
    _tell_of_error(job, ground, bound, len(surface.vertices), misfit, stage)
    for path in paths.values():
        _WRITERS[Path(path).suffix.lower()](path, surface, Path(job.output).stem, steps["write"])
    if ending in (".obj", ".ply"):
        stage.info(
            "Coordinates are from the origin {:.0f}, {:.0f}, as the file says.".format(*meshes.origin_of(surface))
        )
    return {"OUTPUT": job.output, "MESH": job.mesh, "VERTEX_COUNT": len(surface.vertices), "ERROR": misfit.error}


def _ground(job: TinJob, staging: Staging, stage: Stage) -> tuple[Ground, tuple[Crs, ...]]:
    """With the systems that its points were in."""
    if job.dem:
        return DemGround(Dem(job.dem, stage=stage), stage), ()
    sources = open_sources(job, staging, stage)
    level = TinLevel.of(job, sources, staging, stage, text_is_ground=True)
    return PointGround(level, sources.name, sources.crs, job.threads), sources.originals


def _bound(job: TinJob, ground: Ground, most: int, stage: Stage) -> float:
    """One that would need more than the `most` vertices is refused."""
    if job.max_points and job.max_points > most:
        raise DemsmithError(f"MEMORY_MB has room for {most:,} vertices. Raise it, or lower MAX_POINTS to that.")
    if job.max_points:
        return job.max_error or 0.0
    crs, least = ground.crs, error_at_count(ground, most, stage)
    if job.max_error is None:
        usual = round_size(max(_USUAL_SPACINGS * ground.spacing * crs.map_unit, _USUAL_METRES) / crs.z_unit)
        stage.info(f"MAX_ERROR: {max(usual, 2 * least):g} {crs.height_name}, chosen to suit the data.")
        return max(usual, 2 * least)
    if job.max_error < least / 2.5 and not job.boundary:  # the estimate is rough, and is of all the ground
        raise _too_many(job, job.max_error, most, 2 * least)
    return job.max_error


def _too_many(job: TinJob, bound: float, most: int, advice: float) -> DemsmithError:
    limit = "CAD programs can take" if most == MOST_VERTICES else "MEMORY_MB has room for"
    return DemsmithError(
        f"MAX_ERROR {bound:g} would need more than {most:,} vertices for {job.dem or 'these points'}, all that "
        f"{limit}. Try MAX_ERROR={advice:g}, or set MAX_POINTS."
    )


def _tell_of_error(job: TinJob, ground: Ground, bound: float, vertices: int, misfit: Misfit, stage: Stage) -> None:
    things, error = "cells" if job.dem else "points", f"{misfit.error:.4g} {ground.crs.height_name}"
    stage.info(f"The TIN has {vertices:,} vertices. Its largest error at {misfit.covered:,} {things} is {error}.")
    if misfit.uncovered:
        stage.warn(f"{misfit.uncovered:,} {things} stand alone or in a single row among voids, and are not in the TIN.")
    if misfit.error > bound + 1e-9 and (job.max_error is not None or not job.max_points):
        cause = "A break line has another height there, or points in one place differ. Check the data there."
        if vertices == job.max_points:
            cause = "MAX_POINTS was reached first. Raise it, or leave it out."
        stage.warn(f"The error is {error} at {misfit.place[0]:.2f}, {misfit.place[1]:.2f}, above MAX_ERROR. {cause}")
