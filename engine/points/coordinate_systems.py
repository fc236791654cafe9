"""Bringing the files of a survey into one coordinate system: `CRS`, `TARGET_CRS`, and what they say themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.crs import Crs
from ..geometry.heights import CLEARLY_BETTER, datum_name, datums_differ, unit_factor, unit_in_doubt
from ..geometry.operations import missing_grids, operation_in_words
from ..geometry.reprojection import Reprojection, on_the_globe, utm_zone
from ..geometry.units import same_unit
from ..io.arrays import ReprojectedTable
from ..io.las.source import LasSource
from ..io.source import Source
from ..jobs.point_input import PointInput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

# Beyond its area of use by this many degrees, a CRS is likely the wrong one.
_FAR_OUTSIDE = 4.0


class InOneSystem(NamedTuple):
    """`originals` are the systems that the points were in before, in the order of the files."""

    files: tuple[Source, ...]
    crs: Crs
    originals: tuple[Crs, ...]


def in_one_system(job: PointInput, files: Sequence[Source], stage: Stage) -> InOneSystem:
    filled = [source for source in files if source.count] or list(files)
    systems = _assigned(job.crs, filled, stage) if job.crs else [source.crs for source in filled]
    if job.target_crs:
        target = _target_crs(job.target_crs)
        systems = _each_on_the_globe(systems, filled, stage)
        target = _with_heights(target, systems, filled, stage)
    else:
        target = crs = _common_crs(systems, filled, job.WITHOUT_CRS, stage)
        if crs.is_geocentric:
            raise DemsmithError(
                f"{filled[0].path} is in {crs.name}, whose coordinates are geocentric: z is no height. "
                "Set TARGET_CRS to a CRS in metres or feet, such as the UTM zone of the place."
            )
        systems = [crs] * len(filled)
        if crs.in_degrees and job.PICKS_UTM_ZONE:
            zone = utm_zone(crs, *on_the_globe(crs, _place_in(filled[0]), filled[0].path))
            stage.info(f"The points are in degrees, so the output is in {zone.name}. TARGET_CRS chooses another.")
            target = _with_heights(zone, systems, filled, stage)
        elif not (crs.has_depths and job.NEEDS_HEIGHTS):
            return InOneSystem(tuple(files), crs, (crs,))
    if target.has_depths and job.NEEDS_HEIGHTS:
        target = target.upwards()
        stage.warn(
            f"This tool works on heights, so the output has heights and no depths: it is in {target.name}, where a "
            "depth of 12 is −12. Give that system in TARGET_CRS to be rid of this warning."
        )
    moves: dict[Crs, Reprojection | None] = {}
    for source, crs in zip(filled, systems):
        if crs not in moves:
            moves[crs] = _reprojection(crs, target, source, stage)
    first = next(filter(None, moves.values()), None)
    origin = np.round(first(first.place[None])[0, :2], -4).tolist() if first else []
    moved = tuple(_moved(source, moves[crs], origin) for source, crs in zip(filled, systems))
    return InOneSystem(moved, target, tuple(moves))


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


def _assigned(text: str, filled: Sequence[Source], stage: Stage) -> list[Crs]:
    """The user's CRS for each file. One that has no CRS of its own has the heights of the others."""
    crs = Crs.from_text(text, "CRS")
    systems = {own: crs.assigned_to(own) for own in dict.fromkeys(source.crs for source in filled)}
    for own, assigned in systems.items():
        if own.stated_z_unit and not assigned.stated_z_unit and not same_unit(own.z_unit, assigned.z_unit):
            path = next(source.path for source in filled if source.crs == own)
            stage.warn(
                f"{path} says that it has {own.z_in_words}, like its x and y. CRS is in another unit, so they are "
                f"taken for {assigned.z_in_words}. If that is wrong, give CRS a vertical part, as in EPSG:2264+5703."
            )
    if Crs() in systems:
        systems[Crs()] = fullest = _fullest(list(systems.values()))
        if fullest != crs:
            _check_unlabelled_heights(filled, fullest, stage)
    return [systems[source.crs] for source in filled]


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

    def fullness(crs: Crs) -> tuple[object, ...]:
        heights = crs.has_vertical, not crs.has_depths, crs.has_ellipsoidal_heights, crs.stated_z_unit is not None
        return bool(crs), not crs.is_local, *heights, crs.has_datum, crs.wkt, crs.z_unit

    return max(set(systems), key=fullness)


def _first_with(systems: Sequence[Crs], filled: Sequence[Source]) -> dict[Crs, str]:
    """The path of the first file in each system."""
    paths: dict[Crs, str] = {}
    for crs, source in zip(systems, filled):
        paths.setdefault(crs, source.path)
    return paths


def _common_crs(systems: Sequence[Crs], filled: Sequence[Source], otherwise: str, stage: Stage) -> Crs:
    paths, best = _first_with(systems, filled), _fullest(systems)
    if not best:
        stage.warn(f"The input has no CRS, so {otherwise}. Set CRS to assign one.")
    for crs, path in paths.items():
        if not best.same_map(crs):
            raise DemsmithError(
                f"The input files are in different coordinate systems: {paths[best]} is in {best.name}, and {path} is "
                f"in {crs.name}. Set TARGET_CRS to reproject them to one system, or CRS if one of them is only "
                "labelled wrongly."
            )
        is_stated = crs or crs.stated_z_unit
        if is_stated and (datums_differ(crs, best) or not same_unit(unit_factor(crs, best), 1)):
            raise DemsmithError(
                f"The input files are in different coordinate systems: {_heights_in_words(paths[best], best)}, and "
                f"{_heights_in_words(path, crs)}. Set TARGET_CRS to convert them to one system. If one of them is only "
                "labelled wrongly, set CRS with the vertical part that is true of both, as in EPSG:26918+6360."
            )
    _warn_of_unlabelled(systems, filled, best, stage)
    return best


def _heights_in_words(path: str, crs: Crs) -> str:
    datum = f" from {datum_name(crs)}" if crs.has_vertical or crs.has_ellipsoidal_heights else ""
    if crs.stated_z_unit or datum:
        return f"{path} ({crs.name}) has {crs.z_in_words}{datum}"
    return f"{path} ({crs.name}) states no unit of height, which means {crs.height_name}"


def _warn_of_unlabelled(systems: Sequence[Crs], filled: Sequence[Source], best: Crs, stage: Stage) -> None:
    unlabelled = [each.path for crs, each in zip(systems, filled) if not crs or (crs.is_local and not best.is_local)]
    if best and unlabelled:
        stage.warn(
            f"Files without a CRS{' but a local one' * all(systems)} ({len(unlabelled):,}, such as {unlabelled[0]}) "
            f"are taken to be in {best.name}."
        )
    if Crs() in systems:
        _check_unlabelled_heights(filled, best, stage)


def _check_unlabelled_heights(filled: Sequence[Source], best: Crs, stage: Stage) -> None:
    """Files that say nothing at all get the others' unit of height, unless their values speak against that."""
    silent = [source for source in filled if source.crs == Crs()]
    labelled = [source for source in filled if source.crs.stated_z_unit]
    if best.has_plain_heights or not (silent and labelled):
        return
    z, factor = _place_in(labelled[0])[2], unit_factor(Crs(stated_z_unit=best.map_unit), best)
    for source in silent:
        own_z = _place_in(source)[2]
        if CLEARLY_BETTER * abs(factor * own_z - z) < abs(own_z - z):
            raise DemsmithError(
                f"{labelled[0].path} has {best.z_in_words}, near {z:.5g}. {source.path} has no CRS, and its z, near "
                f"{own_z:.5g}, seems to be something else. Give it a CRS, in a .prj file beside it if it is text, and "
                "set TARGET_CRS. If the two are alike, set CRS with their vertical part, as in EPSG:26918+6360."
            )
    stage.warn(f"Files without a CRS, such as {silent[0].path}, are taken to have {best.z_in_words}, like the others.")


def _each_on_the_globe(systems: Sequence[Crs], filled: Sequence[Source], stage: Stage) -> list[Crs]:
    """A file without a CRS, or on a site grid, can be reprojected only if the others tell where it is."""
    paths, best = _first_with(systems, filled), _fullest(systems)
    adrift = [crs for crs in paths if not crs or crs.is_local]
    if not adrift:
        return list(systems)
    if best in adrift or not all(map(best.same_map, paths)):
        fault = f"is on the local grid {adrift[0].name}" if adrift[0] else "has no CRS"
        raise DemsmithError(
            f"{paths[adrift[0]]} {fault}, so it cannot be reprojected to TARGET_CRS. Set CRS to the system that it is "
            "in now, such as EPSG:4326 for longitude and latitude."
        )
    _warn_of_unlabelled(systems, filled, best, stage)
    placed = {crs: best.with_heights_of(crs) if crs.stated_z_unit else best for crs in adrift}
    return [placed.get(crs, crs) for crs in systems]


def _with_heights(target: Crs, systems: Sequence[Crs], filled: Sequence[Source], stage: Stage) -> Crs:
    """A target that says nothing of heights leaves them in their vertical CRS, if they have one."""
    paths, best = _first_with(systems, filled), _fullest(systems)
    for crs, path in paths.items():
        if target.has_vertical and not (crs.has_vertical or crs.has_ellipsoidal_heights):
            raise DemsmithError(
                f"{path} does not say what its heights are measured from, so they cannot be shifted to "
                f"{target.name}. Give their system in CRS, or a TARGET_CRS without a vertical part."
            )
        if not crs.stated_z_unit and unit_in_doubt(crs, best):
            stage.warn(
                f"{_heights_in_words(paths[best], best)}, and {_heights_in_words(path, crs)}. They are converted to "
                "one unit. If they are in one already, set CRS with the vertical part that is true of both."
            )
    if target.has_vertical:
        return target
    if best.has_vertical:
        return target.with_heights_of(best)
    return replace(target, above_ellipsoid=all(crs.has_ellipsoidal_heights for crs in paths))


def _reprojection(crs: Crs, target: Crs, source: Source, stage: Stage) -> Reprojection | None:
    shifts_datum = datums_differ(crs, target)
    if not shifts_datum and abs(unit_factor(crs, target) - 1) < 1e-9 and crs.same_map(target):
        return None
    move = Reprojection.with_heights(crs, target, _place_in(source), source.path)
    if crs.is_local:
        return move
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
    if abs(move.z_factor - 1) > 1e-9:
        stage.info(f"The {crs.z_in_words} are multiplied by {move.z_factor:.8g}, to give {target.z_in_words}.")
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
