"""`REFERENCE` as heights at any place of a DEM's map and in its unit: from a raster, or on the triangles of LandXML."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.faces import TriangleSurface
from ...geometry.reprojection import Reprojection
from ...geometry.units import same_unit, unit_of
from ...io.cad.landxml_reader import is_landxml, read_landxml
from ...io.raster.reader import Dem
from ...jobs.reference import ReferenceInput
from ...rasters.lookup import height_factor, in_crs
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from ..ground.ground_height import DemLevel, GroundLevel
from ..height_units import settled_with_raster


class Reference(NamedTuple):
    """`raster` is on the DEM's map, and is None for triangles."""

    level: GroundLevel
    bounds: Box
    raster: Dem | None = None


def reference_for(job: ReferenceInput, dem: Dem, staging: Staging, stage: Stage) -> Reference:
    """The DEM gets its unit of height too, if only the reference tells it."""
    path = present(job.reference)
    if is_landxml(path):
        return design_in(dem.crs, job, stage)
    reference = _raster(job, stage)
    dem.crs, reference.crs = settled_with_raster(dem, reference, stage)
    return _on_map(reference, dem.crs, staging, stage)


def reference_in(crs: Crs, job: ReferenceInput, staging: Staging, stage: Stage) -> Reference:
    """For a survey in this system."""
    if is_landxml(present(job.reference)):
        return design_in(crs, job, stage)
    return _on_map(_raster(job, stage), crs, staging, stage)


def _raster(job: ReferenceInput, stage: Stage) -> Dem:
    if job.surface:
        raise DemsmithError(
            f"SURFACE names a surface of a LandXML file, but REFERENCE {job.reference} is none. Leave it out."
        )
    return Dem(present(job.reference), "REFERENCE", stage=stage)


def _on_map(reference: Dem, crs: Crs, staging: Staging, stage: Stage) -> Reference:
    factor, raster = height_factor(reference.crs, crs, "reference", stage), in_crs(reference, crs, staging, stage)
    return Reference(DemLevel(raster, factor), raster.grid.bounds(), raster)


def design_in(crs: Crs, job: ReferenceInput, stage: Stage) -> Reference:
    """A file without a CRS is taken to be on the same map, in the unit that it states."""
    design = read_landxml(present(job.reference), "REFERENCE", job.surface, stage)
    vertices, own = design.vertices, design.crs if design.crs and crs and not crs.is_local else crs
    stage.info(f"REFERENCE is the surface {design.name!r}, of {len(design.faces):,} triangles.")
    if own.in_degrees and not design.crs:
        raise DemsmithError(
            f"REFERENCE {job.reference} names no CRS, and cannot be in degrees. Reproject the other input."
        )
    if own and design.unit and not own.in_degrees and not same_unit(design.unit, own.map_unit):
        stage.info(f"Its coordinates are in {unit_of(design.unit).symbol}, and are converted to {own.length_name}.")
        vertices[:, :2] *= design.unit / own.map_unit
    if not own.same_map(crs):
        stage.info(f"REFERENCE is in {own.name}, and is reprojected to {crs.name}.")
        vertices = Reprojection(own, crs, vertices[0], f"REFERENCE {job.reference}", False)(vertices)
    if (crs or crs.stated_z_unit) and design.z_unit and not same_unit(design.z_unit, crs.z_unit):
        stage.info(f"Its heights are in {unit_of(design.z_unit).symbol}, and are converted to {crs.height_name}.")
        vertices[:, 2] *= design.z_unit / crs.z_unit
    surface = TriangleSurface(vertices * np.array([1, 1, crs.up]), design.faces, crs)
    surface(np.empty(0), np.empty(0))  # which builds its index, before the threads would each do so
    return Reference(surface, surface.bounds)
