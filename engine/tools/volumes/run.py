"""The volume of each heap or pit above and below its base."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ...geometry.boxes import box_table, meeting
from ...geometry.polygons import Polygon
from ...io.raster.reader import Dem
from ...io.vector.reader import attributes_of, feature_names, read_layer
from ...io.vector.writer import VectorTarget, as_geometry
from ...jobs.volumes import VolumesJob
from ...methods.boundary import require_simple
from ...methods.change.area import Area
from ...methods.change.reference import reference_for
from ...methods.ground.ground_height import GroundLevel
from ...rasters.grid_plan import in_words
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import quietly
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .bases import Level, base_of
from .heaps import Heap
from .report import tonnes_per_volume, write_report

_FIELDS = {
    "above": float, "below": float, "net": float, "tonnes": float, "plus_minus": float, "area": float, "void": float,
    "raised": float, "basis": str,
}  # fmt: skip
# A share of the outline from which the user is told that it climbs, or lacks heights.
_NOTICEABLE, _MOSTLY = 0.02, 0.85


def run(job: VolumesJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = VectorTarget.claim(staging, job.output, "OUTPUT") if job.output else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    dem, steps = Dem(job.dem, stage=stage), stage.steps(measure=9, report=1)
    area = _areas(job, dem, stage.still())
    given: GroundLevel | None = None if job.level is None else Level(job.level)
    if job.reference:
        given = reference_for(job, dem, staging, stage).level

    def measured(feature: int) -> Heap:
        name, parts = area.name(feature), []
        for polygon in area.features[feature]:
            if (base := base_of(job.base, given, polygon, dem)) is None:
                raise _no_heights(job, name, "along its outline")
            parts.append((polygon, base))
        heap = Heap.of(feature, name, parts, dem, stage)
        if heap.void_share > 0.9999:
            raise _no_heights(job, name, "in both DEM and REFERENCE" if job.reference else "within it")
        return heap

    heaps = list(each_result(measured, list(area.features), job.threads, steps["measure"], ahead=1))
    warnings = [*_overlaps(area), *(warning for heap in heaps for warning in _reservations(heap))]
    for warning in warnings:
        stage.warn(warning)
    above, below, unit = (
        sum(heap.above for heap in heaps),
        sum(heap.below for heap in heaps),
        "m" if dem.crs.in_degrees else dem.crs.length_name,
    )
    for heap in heaps[:20]:
        stage.info(
            f"{heap.name}: {heap.above:,.2f} {unit}³ above the base and {heap.below:,.2f} {unit}³ below, ± "
            f"{heap.margin:,.2f} {unit}³."
        )
    if target:
        _write(target, job, dem, heaps, stage)
    if report_path:
        write_report(report_path, job, dem, area, heaps, warnings, steps["report"])
    return {
        "OUTPUT": job.output or None,
        "ABOVE": above,
        "BELOW": below,
        "NET": above - below,
        "TONNES": (above - below) * tonnes_per_volume(job, dem) if job.density else None,
        "REPORT": job.report,
    }


def _no_heights(job: VolumesJob, name: str, where: str) -> DemsmithError:
    return DemsmithError(
        f"AREAS {job.areas}: {name} lies off DEM {job.dem} or on its voids, and has no heights {where}. Check the "
        "CRSs, redraw it, or fill the voids first."
    )


def _areas(job: VolumesJob, dem: Dem, stage: Stage) -> Area:
    bounds, names = dem.grid.bounds(), feature_names(job.areas, "AREAS", stage)
    layer = read_layer(job.areas, "AREAS", dem.crs, (), bounds, stage, areas=True)
    features = [(shape.feature, Polygon(shape.parts)) for shape in layer.shapes]
    require_simple(features, f"AREAS {job.areas}", names)
    area = Area(features, names, dem.grid)
    for feature, polygon in features:
        if not polygon.bounds.meets(bounds):
            raise DemsmithError(
                f"AREAS {job.areas}: {area.name(feature)} ({in_words(polygon.bounds)}) lies off DEM {job.dem} "
                f"({in_words(bounds)}). Check the CRS of both, or leave that area out."
            )
    return area


def _overlaps(area: Area) -> Iterator[str]:
    numbered = [(feature, polygon) for feature, polygons in area.features.items() for polygon in polygons]
    boxes = box_table(polygon.bounds for _, polygon in numbered)
    for place, (feature, polygon) in enumerate(numbered):
        for other, second in (numbered[number] for number in meeting(boxes[:place], polygon.bounds)):
            common = 0.0
            with quietly():
                common = as_geometry(polygon).Intersection(as_geometry(second)).GetArea()
            if common > _NOTICEABLE / 2 * min(polygon.area, second.area):
                yield f"{area.name(other)} and {area.name(feature)} overlap, so the totals count some volume twice."


def _reservations(heap: Heap) -> Iterator[str]:
    if heap.raised_share > _NOTICEABLE:
        advice = "Check its section." if heap.raised_share < _MOSTLY else "That is little: give a LEVEL or a REFERENCE."
        yield (
            f"{heap.raised_share:.0%} of the outline of {heap.name} climbs a wall or a heap. The base comes from the "
            f"rest. {advice}"
        )
    if heap.void_share:
        yield (
            f"{heap.void_share:.1%} of {heap.name} is void or off the DEM, and its volume is left out. Fill the gaps "
            "first, or redraw it."
        )
    elif (share := max(base.void_share for _, base in heap.parts)) > _NOTICEABLE:
        yield f"{share:.0%} of the outline of {heap.name} has no heights. The base comes from the rest."


def _write(target: VectorTarget, job: VolumesJob, dem: Dem, heaps: Sequence[Heap], stage: Stage) -> None:
    """The areas keep their own fields, but for those of an earlier run."""
    fields, values = attributes_of(job.areas, "AREAS", stage)
    kept = [place for place, name in enumerate(fields) if name.lower() not in (*_FIELDS, "fid")]

    def figures(heap: Heap) -> list[object]:
        tonnes = heap.net * tonnes_per_volume(job, dem) if job.density else None
        shares = 100 * heap.void_share, 100 * heap.raised_share
        return [heap.above, heap.below, heap.net, tonnes, heap.margin, heap.area, *shares, heap.basis(job.base)]

    features = (
        ([polygon for polygon, _ in heap.parts], [*(values[heap.feature][place] for place in kept), *figures(heap)])
        for heap in heaps
    )
    target.write_regions(dem.crs, {**dict(list(fields.items())[place] for place in kept), **_FIELDS}, features)
