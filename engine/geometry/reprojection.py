"""Moving points from one coordinate system to another, by OSR."""

from __future__ import annotations

import math
import os
import struct
import threading
from typing import Any

import numpy as np
from osgeo import ogr, osr

from ..runtime.errors import DemsmithError
from ..runtime.gdal_errors import quietly
from .crs import Crs
from .heights import datums_differ, unit_factor

# A line with z, in little-endian WKB. OGR moves one in a single call, with no Python object for each point.
_LINE_HEADER, _LINE_WITH_Z = struct.Struct("<BII"), 0x80000002
_OFFLINE = " PROJ may also have failed to download a grid. To do without, set the variable PROJ_NETWORK to OFF."


def _transformation(source: Any, target: Any, with_ballpark: bool) -> Any:
    """None if there is no way. A ballpark operation leaves out the shift between datums that it does not know."""
    options = osr.CoordinateTransformationOptions()
    options.SetBallparkAllowed(with_ballpark)
    with quietly():
        return osr.CreateCoordinateTransformation(source, target, options)
    return None


def _transformed(transformation: Any, xyz: np.ndarray) -> np.ndarray | None:
    """None if any of the points cannot be moved."""
    with quietly():
        line = ogr.CreateGeometryFromWkb(_LINE_HEADER.pack(1, _LINE_WITH_Z, len(xyz)) + xyz.astype("<f8").tobytes())
        if transformation is not None and line.Transform(transformation) == 0:
            moved = np.frombuffer(line.ExportToWkb(ogr.wkbNDR), "<f8", offset=_LINE_HEADER.size).reshape(-1, 3)
            return moved.copy() if np.isfinite(moved).all() else None
    return None


def _with_height_axis(crs: Crs, other_end: Crs) -> Any:
    """Between a vertical CRS and one of two axes, PROJ would leave the heights as they are."""
    reference = crs.reference()
    if crs.above_ellipsoid and other_end.has_vertical:
        reference.PromoteTo3D(None)
    return reference


class Reprojection:
    """From `source` to `target`, proved at `place`, which is x, y and z of a point of `whose`. Threads may share it.

    If `shifts_heights`, z goes through the transformation. In any case it is then multiplied by `z_factor`.
    """

    def __init__(
        self, source: Crs, target: Crs, place: np.ndarray, whose: str, shifts_heights: bool, z_factor: float = 1.0
    ) -> None:
        self.source, self.target, self.place, self._whose = source, target, place, whose
        self.shifts_heights, self.z_factor = shifts_heights, z_factor
        self._to_axis_unit = 1.0 if source.is_geocentric else source.z_unit / source.axis_z_unit
        self._local = threading.local()
        # PROJ has no operation for a site grid, not even to itself.
        self._stays = source.is_local and not shifts_heights and source.same_map(target)
        self.is_ballpark = (
            not self._stays and _transformed(_transformation(*self.references(), False), place[None]) is None
        )
        if self.is_ballpark:
            self(place[None])  # raises if the place itself is the trouble

    @classmethod
    def with_heights(cls, source: Crs, target: Crs, place: np.ndarray, whose: str) -> Reprojection:
        """One that brings z to the target's unit and direction, and to its vertical datum if the two differ."""
        if datums_differ(source, target):
            return cls(source, target, place, whose, True, target.axis_z_unit / target.z_unit)
        return cls(source, target, place, whose, source.is_geocentric, unit_factor(source, target))

    def __reduce__(self) -> tuple[Any, ...]:
        return Reprojection, (self.source, self.target, self.place, self._whose, self.shifts_heights, self.z_factor)

    def references(self) -> tuple[Any, Any]:
        if self.shifts_heights:
            return _with_height_axis(self.source, self.target), _with_height_axis(self.target, self.source)
        return self.source.horizontal(), self.target.horizontal()

    def as_given_to_proj(self, xyz: np.ndarray) -> np.ndarray:
        # A change of datum moves x and y a little with the height, which is left out unless its unit is sure.
        return np.asarray(xyz * (1.0, 1.0, self._to_axis_unit if self.shifts_heights else 0.0))

    def __call__(self, xyz: np.ndarray) -> np.ndarray:
        if self._stays:
            return np.asarray(xyz * (1.0, 1.0, self.z_factor))
        if not hasattr(self._local, "transformation"):
            self._local.transformation = _transformation(*self.references(), self.is_ballpark)
        given = self.as_given_to_proj(xyz)
        moved = _transformed(self._local.transformation, given) if len(xyz) else given.copy()
        if moved is None:
            raise DemsmithError(
                f"Some points of {self._whose} cannot be moved from {self.source.name} to {self.target.name}. Check "
                "that the CRS is right, that x and y are not swapped, and that no point lies far from the rest."
                + _OFFLINE
                * (os.environ.get("PROJ_NETWORK", "").upper() in ("ON", "YES", "TRUE"))
            )
        moved[:, 2] = self.z_factor * (moved if self.shifts_heights else xyz)[:, 2]
        return moved


def on_the_globe(crs: Crs, place: np.ndarray, whose: str) -> tuple[float, float]:
    """Longitude and latitude, to some hundred metres."""
    # Without a datum, so that PROJ wants no grid for it.
    globe = Crs.from_text("EPSG:4326" if crs.is_geocentric else "+proj=longlat +ellps=WGS84", "CRS")
    moved = Reprojection(crs, globe, place, whose, crs.is_geocentric)(place[None])
    return float((moved[0, 0] + 180) % 360 - 180), float(moved[0, 1])


def utm_zone(crs: Crs, longitude: float, latitude: float) -> Crs:
    """On the datum of a CRS in degrees, so that there is no shift to be unsure of."""
    zone, datum = osr.SpatialReference(), crs.horizontal()
    number, north = math.floor((longitude + 180) / 6) % 60 + 1, latitude >= 0
    with quietly():
        datum.DemoteTo2D(None)
        zone.SetProjCS(f"{datum.GetName()} / UTM zone {number}{'N' if north else 'S'}")
        zone.CopyGeogCSFrom(datum)
        zone.SetUTM(number, north)
        zone = next((match for match, confidence in zone.FindMatches() if confidence >= 70), zone)
    return Crs.of(zone)
