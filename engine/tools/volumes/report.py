"""The table of volumes to hand over, with a map and a section through each heap."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.grid import Grid
from ...geometry.units import same_unit
from ...io.raster.reader import Dem
from ...jobs.volumes import VolumesJob
from ...methods.change.area import Area
from ...rasters.lookup import values_at
from ...reports import picture, provenance
from ...reports.chart import Chart
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.feedback import Stage
from .heaps import Heap

_BASES = {
    "outline": "the ground along each outline, carried smoothly under the heap",
    "plane": "a plane through the ground along each outline",
    "lowest": "a level through the lowest point of each outline",
    "level": "the level {level:g} {unit}",
    "surface": "the reference surface",
}
_MOST_SECTIONS, _SAMPLES, _FEET_IN_A_CUBIC_YARD = 100, 400, 27


def tonnes_per_volume(job: VolumesJob, dem: Dem) -> float:
    return (job.density or 0.0) * dem.crs.map_unit**3


def write_report(
    path: str, job: VolumesJob, dem: Dem, area: Area, heaps: Sequence[Heap], warnings: Sequence[str], stage: Stage
) -> None:
    report, unit = provenance.begun("Volumes", job, dem.crs), "m" if dem.crs.in_degrees else dem.crs.length_name
    report.paragraph(f"The base is {_BASES[job.base].format(level=job.level or 0, unit=dem.crs.height_name)}.")
    _add_table(report, job, dem, heaps, unit)
    for warning in warnings:
        report.verdict(warning, False)
    for basis in dict.fromkeys(heap.basis(job.base) for heap in heaps):
        report.paragraph(f"The uncertainty is at {basis}.")
    report.paragraph(
        "It takes the DEM to show the heap as it is, and the ground beneath to be like that around it. "
        f"A centimetre over all areas is {0.01 / dem.crs.map_unit * sum(heap.area for heap in heaps):,.1f} {unit}³."
    )
    report.drawing(_map(dem, area, heaps))
    for done, heap in enumerate(heaps[:_MOST_SECTIONS], 1):
        report.heading(heap.name)
        report.drawing(_section(dem, heap))
        stage.reach(done / min(len(heaps), _MOST_SECTIONS))
    provenance.add_command(report, job)
    report.save(path)


def _add_table(report: Report, job: VolumesJob, dem: Dem, heaps: Sequence[Heap], unit: str) -> None:
    """The areas share a survey, so their uncertainties are added in full."""
    columns = {
        f"Area ({unit}²)": [heap.area for heap in heaps],
        f"Above ({unit}³)": [heap.above for heap in heaps],
        f"Below ({unit}³)": [heap.below for heap in heaps],
        f"Net ({unit}³)": [heap.net for heap in heaps],
        f"± ({unit}³)": [heap.margin for heap in heaps],
    }
    if same_unit(dem.crs.map_unit, 0.3048):
        columns["Net (yd³)"] = [heap.net / _FEET_IN_A_CUBIC_YARD for heap in heaps]
    if job.density:
        columns[f"Tonnes, at {job.density:g} t/m³"] = [heap.net * tonnes_per_volume(job, dem) for heap in heaps]
        columns["± (t)"] = [heap.margin * tonnes_per_volume(job, dem) for heap in heaps]
    figures = np.array(list(columns.values())).T
    rows = zip([*(heap.name for heap in heaps), "All"], [*figures, figures.sum(axis=0)])
    report.table(
        ["Name", *columns], ([name, *(f"{each:,.2f}" for each in row)] for name, row in rows), marked=len(heaps)
    )


def _map(dem: Dem, area: Area, heaps: Sequence[Heap]) -> Map:
    box = reduce(Box.union, (polygon.bounds for polygon in area.polygons.members))
    box = box.grown(0.15 * max(box.width, box.height)).clipped(dem.grid.bounds())
    side = max(box.width, box.height) / picture.PIXELS
    grid = Grid.covering(box, side, side)
    x, y = np.meshgrid(*grid.centres(grid.whole))
    shown = Map.of_relief("The areas", values_at(dem, x.ravel(), y.ravel()).reshape(x.shape), grid, dem.crs)
    area.outline_on(shown, "Outline")
    raised = np.concatenate([base.raised for heap in heaps for _, base in heap.parts])
    raised = raised[:: len(raised) // _SAMPLES + 1]
    shown.dots(raised[:, 0], raised[:, 1], "Climbs, and is not part of the base", "#c23b4a")
    for heap in heaps[:_MOST_SECTIONS]:
        shown.line(_section_line(dem, heap)[[0, -1]], "Section, from west to east", "#2b5aa0")
    return shown


def _section_line(dem: Dem, heap: Heap) -> np.ndarray:
    """Places along the heap's long axis, through its highest point away from walls, and a little beyond its outline."""
    polygon, base = max(heap.parts, key=lambda part: part[0].area)
    box = polygon.bounds
    xs, ys = np.linspace(box.west, box.east, 60), np.linspace(box.south, box.north, 60)
    places = np.stack(np.meshgrid(xs, ys), axis=-1)[polygon.covers(xs, ys)]
    places = places if len(places) > 2 else polygon.rings[0][:, :2]
    x, y = places.T.copy()
    heights, distances = (
        np.nan_to_num(np.abs(values_at(dem, x, y) - base.level(x, y))),
        np.hypot(x - x.mean(), y - y.mean()),
    )
    middle = places[np.argmax(heights * (1 - (distances / (1.2 * distances.max())) ** 2))]
    way = np.linalg.eigh(np.cov(places.T))[1][:, -1]
    way *= np.copysign(1, way[0])
    along = (polygon.rings[0][:, :2] - middle) @ way
    return np.asarray(
        middle
        + np.linspace(along.min() - 0.15 * np.ptp(along), along.max() + 0.15 * np.ptp(along), _SAMPLES)[:, None] * way
    )


def _section(dem: Dem, heap: Heap) -> Chart:
    (polygon, base), (x, y) = max(heap.parts, key=lambda part: part[0].area), _section_line(dem, heap).T.copy()
    across, down = dem.crs.metres_per_unit(y[:1])
    along = np.hypot((x - x[0]) * across, (y - y[0]) * down) / dem.crs.map_unit
    chart = Chart(f"Distance ({'m' if dem.crs.in_degrees else dem.crs.length_name})", f"Height ({dem.crs.height_name})")
    chart.line(along, values_at(dem, x, y), "DEM")
    inside = polygon.contains(x, y, 1e-3 * dem.grid.cell_size)
    chart.line(along, np.where(inside, base.level(x, y), np.nan), "Base", dashed=True)
    return chart
