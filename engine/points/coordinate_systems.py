"""Bringing the files of a survey into one coordinate system: `CRS`, `TARGET_CRS`, and what they say themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.crs import Crs
from ..geometry.operations import missing_grids, operation_in_words
from ..geometry.reprojection import Reprojection, on_the_globe, utm_zone
from ..io.arrays import ReprojectedTable
from ..io.las.source import LasSource
from ..io.source import Source
from ..jobs.point_input import PointInput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

# Beyond its area of use by this many degrees, a CRS is likely the wrong one.
_FAR_OUTSIDE = 4.0


def in_one_system(job: PointInput, files: Sequence[Source], stage: Stage) -> tuple[tuple[Source, ...], Crs]:
    filled = [source for source in files if source.count] or list(files)
    assigned = _assigned_crs(job.crs, files) if job.crs else None
    if job.target_crs:
        target = _target_crs(job.target_crs)
    else:
        crs = _common_crs(filled, job.WITHOUT_CRS, stage) if assigned is None else assigned
        if crs.is_geocentric:
            raise DemsmithError(
                f"{filled[0].path} is in {crs.name}, whose coordinates are geocentric: z is no height. "
                "Set TARGET_CRS to a CRS in metres or feet, such as the UTM zone of the place."
            )
        if not (crs.in_degrees and job.PICKS_UTM_ZONE):
            return tuple(files), crs
        assigned, target = crs, utm_zone(crs, *on_the_globe(crs, _place_in(filled[0]), filled[0].path))
        stage.info(f"The points are in degrees, so the output is in {target.name}. TARGET_CRS chooses another.")
    systems = [assigned or source.crs or _crs_of_unlabelled(source, filled, stage) for source in filled]
    target = _with_heights(target, systems, filled)
    moves: dict[Crs, Reprojection | None] = {}
    for source, crs in zip(filled, systems):
        if crs not in moves:
            moves[crs] = _reprojection(crs, target, source, stage)
    first = next(filter(None, moves.values()), None)
    origin = np.round(first(first.place[None])[0, :2], -4).tolist() if first else []
    return tuple(_moved(source, moves[crs], origin) for source, crs in zip(filled, systems)), target


def _moved(source: Source, move: Reprojection | None, origin: list[float]) -> Source:
    if move is None:
        return source
    return source.reprojected(move, origin) if isinstance(source, LasSource) else ReprojectedTable(source, move)


def _place_in(source: Source) -> np.ndarray:
    is_las = isinstance(source, LasSource)
    chunks = source.in_small_chunks((), 1000) if is_las else (load() for load in source.chunks(()))  # type: ignore[attr-defined]
    for chunk in chunks:
        if len(chunk):
            return np.array([np.median(chunk.attribute(axis)) for axis in "xyz"])
    raise DemsmithError(f"There are no points in {source.path}. Choose an INPUT that holds points.")


def _assigned_crs(text: str, files: Sequence[Source]) -> Crs:
    """The user's CRS. If it says nothing of heights, a file's statement that they have a unit of their own holds."""
    crs = Crs.from_text(text, "CRS")
    own_units = (file.crs.stated_z_unit for file in files if file.crs.z_unit != file.crs.map_unit)
    return Crs(crs.wkt, crs.stated_z_unit or next(own_units, None))


def _target_crs(text: str) -> Crs:
    target = Crs.from_text(text, "TARGET_CRS")
    if not target.reference().IsProjected():
        raise DemsmithError(
            f"TARGET_CRS is {target.name}, which is no map projection. Distances need a CRS in metres or feet, such "
            "as the UTM zone of the place."
        )
    return target


def _fullest(systems: Sequence[Crs]) -> Crs:
    """The description that stands for all, whatever the order of the files."""
    return max(systems, key=lambda crs: (crs.has_vertical, crs.stated_z_unit is not None, crs.has_datum, crs.wkt))


def _common_crs(filled: Sequence[Source], otherwise: str, stage: Stage) -> Crs:
    first_with = {source.crs: source for source in reversed(filled) if source.crs}
    if not first_with:
        stage.warn(f"The input has no CRS, so {otherwise}. Set CRS to assign one.")
        return filled[0].crs
    best = _fullest(list(first_with))
    for crs, source in first_with.items():
        if not (best.same_map(crs) and best.same_heights(crs)):
            units = "" if best.name != crs.name else f" (units of height: {best.z_unit:.4g} m and {crs.z_unit:.4g} m)"
            raise DemsmithError(
                f"The input files are in different coordinate systems: {first_with[best].path} is in {best.name}, "
                f"and {source.path} is in {crs.name}{units}. Set TARGET_CRS to reproject them to one system, or CRS "
                "if one of them is only labelled wrongly."
            )
    unlabelled = [source.path for source in filled if not source.crs]
    if unlabelled:
        stage.warn(
            f"Files without a CRS ({len(unlabelled):,}, such as {unlabelled[0]}) are taken to be in {best.name}."
        )
    return best


def _crs_of_unlabelled(source: Source, filled: Sequence[Source], stage: Stage) -> Crs:
    known = list({other.crs for other in filled if other.crs})
    if not known or not all(known[0].same_map(crs) for crs in known):
        raise DemsmithError(
            f"{source.path} has no CRS, so it cannot be reprojected to TARGET_CRS. Set CRS to the system that it is "
            "in now, such as EPSG:4326 for longitude and latitude."
        )
    return _common_crs(filled, PointInput.WITHOUT_CRS, stage)


def _with_heights(target: Crs, systems: Sequence[Crs], filled: Sequence[Source]) -> Crs:
    """A target that says nothing of heights leaves them in their vertical CRS, if they have one."""
    if target.has_vertical:
        for crs, source in zip(systems, filled):
            if not (crs.has_vertical or crs.has_ellipsoidal_heights):
                raise DemsmithError(
                    f"{source.path} does not say what its heights are measured from, so they cannot be shifted to "
                    f"{target.name}. Give their system in CRS, or a TARGET_CRS without a vertical part."
                )
        return target
    best = _fullest(systems)
    return target.with_vertical_of(best) if best.has_vertical else target


def _reprojection(crs: Crs, target: Crs, source: Source, stage: Stage) -> Reprojection | None:
    other_datum = crs.has_ellipsoidal_heights or (crs.has_vertical and not crs.same_vertical_datum(target))
    shifts_datum = target.has_vertical and other_datum
    z_factor = 1.0 if shifts_datum else crs.z_unit / target.z_unit
    if not shifts_datum and abs(z_factor - 1) < 1e-9 and crs.same_map(target):
        return None
    move = Reprojection(crs, target, _place_in(source), source.path, shifts_datum or crs.is_geocentric, z_factor)
    grids = " and ".join(missing_grids(move))
    if shifts_datum and move.is_ballpark:
        cause = f"the grid {grids} is not installed" if grids else "PROJ has no grid installed for that at this place"
        raise DemsmithError(
            f"The heights of {source.path} cannot be shifted from {crs.name} to {target.name}: {cause}. Install the "
            "grid in PROJ's data folder, or leave the heights in their own vertical CRS."
        )
    stage.info(f"Reprojecting from {crs.name} to {target.name} by {operation_in_words(move)}.")
    if move.is_ballpark:
        stage.warn(
            f"No shift is known from the datum of {source.path}, {crs.name}, to that of {target.name}. The points may "
            "lie hundreds of metres off. Choose a TARGET_CRS on their own datum."
        )
    elif grids:
        stage.info(f"With the grid {grids} in PROJ's data folder, a better transformation would be used.")
    if abs(z_factor - 1) > 1e-9:
        stage.info(f"The heights are multiplied by {z_factor:.8g}, to be in the output's unit.")
    if crs.has_ellipsoidal_heights and not shifts_datum:
        stage.info("The heights are above the ellipsoid. A TARGET_CRS with a vertical part shifts them to sea level.")
    _warn_if_far_outside(move, source.path, stage)
    return move


def _warn_if_far_outside(move: Reprojection, path: str, stage: Stage) -> None:
    area = move.target.horizontal().GetAreaOfUse()
    if area is None:
        return
    east, north = on_the_globe(move.source, move.place, path)
    width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
    within_width = (east - area.west_lon_degree + _FAR_OUTSIDE) % 360 <= width + 2 * _FAR_OUTSIDE
    if not (within_width and area.south_lat_degree - _FAR_OUTSIDE <= north <= area.north_lat_degree + _FAR_OUTSIDE):
        stage.warn(
            f"{path} lies at longitude {east:.2f} and latitude {north:.2f}, far outside the area of "
            f"{move.target.name}, which distorts it. Check TARGET_CRS, and whether x and y are swapped."
        )
