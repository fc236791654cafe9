"""Reading the selected points of a job's input into a store."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .crs import Crs
from .density import point_spacing
from .errors import DemsmithError
from .feedback import Stage
from .io.source import Chunk, Source
from .jobs.point_input import PointInput
from .selection import Selection
from .sources import Sources
from .store import Batch, PointStore
from .threads import in_order

_GROUND, _ALL = Selection("ground"), Selection("all")
# No airborne survey is this dense in metres or feet, and none is this sparse in degrees.
_SPACING_IN_DEGREES = 0.002


@dataclass(frozen=True)
class Survey:
    """The points that a job works on. `spacing` is their typical distance apart, in map units."""

    sources: Sources
    selection: Selection
    store: PointStore
    spacing: float

    @property
    def crs(self) -> Crs:
        return self.sources.crs


def read_survey(job: PointInput, sources: Sources, stage: Stage) -> Survey:
    if sources.crs.in_degrees:
        raise _degrees_error(sources, f"is in {sources.crs.name}, whose coordinates are degrees")
    selection, batches = _read_batches(job, sources, stage.part(0, 0.95))
    if not batches:
        raise DemsmithError(
            f"No points are left after selection: none of the {sources.count:,} points in {sources.name} are "
            f"{selection} that are not withheld. Choose other POINTS, or classify the points first."
        )
    store = PointStore(batches)
    survey = Survey(sources, selection, store, point_spacing(store, job.threads))
    if _looks_like_degrees(survey):
        raise _degrees_error(sources, "has coordinates that look like degrees of longitude and latitude")
    why = ""
    if job.points == "auto":
        why = ", as POINTS is auto and the input has " + ("ground" if selection == _GROUND else "no ground class")
    stage.info(f"Using {store.count:,} of {sources.count:,} points: {selection}{why}.")
    stage.info(f"They lie about {survey.spacing:.3g} map units apart. CRS: {sources.crs.name}.")
    stage.reach(1)
    return survey


def _read_batches(job: PointInput, sources: Sources, stage: Stage) -> tuple[Selection, list[Batch]]:
    """One pass serves `auto` too: all points are kept only until the first ground point turns up."""
    undecided = job.points == "auto"
    asked = _GROUND if undecided else Selection(job.points)

    def tasks() -> Iterator[tuple[Source, Callable[[], Chunk]]]:
        for source in sources.files:
            for load in source.chunks(asked.attributes, job.threads):
                yield source, load

    def read(task: tuple[Source, Callable[[], Chunk]]) -> tuple[int, Selection, Batch | None]:
        source, load = task
        chunk, selection = load(), asked
        keep = selection.mask(chunk, source.attributes)
        if undecided and not keep.any():
            selection, keep = _ALL, _ALL.mask(chunk, source.attributes)
        points = np.empty((np.count_nonzero(keep), 3))
        chunk.coordinates(keep, points)
        return len(chunk), selection, Batch.of(points) if len(points) else None

    batches: list[Batch] = []
    done = 0
    for count, selection, batch in in_order(read, tasks(), job.threads, ahead=1):
        if undecided and selection == _GROUND:
            undecided, batches = False, []
        if batch is not None and (undecided or selection == asked):
            batches.append(batch)
        done += count
        stage.reach(done / sources.count)
    return _ALL if undecided else asked, batches


def _looks_like_degrees(survey: Survey) -> bool:
    store, bounds = survey.store, survey.store.bounds
    on_the_globe = bounds.west >= -180 and bounds.east <= 360 and bounds.south >= -90 and bounds.north <= 90
    if not on_the_globe or survey.spacing >= _SPACING_IN_DEGREES:
        return False
    # A projected CRS is believed, unless the ground would be far higher than it is wide.
    return not survey.crs or store.highest - store.lowest > 3 * max(bounds.width, bounds.height)


def _degrees_error(sources: Sources, finding: str) -> DemsmithError:
    return DemsmithError(
        f"{sources.name} {finding}. Distances in degrees would distort the result. Reproject the points to a CRS in "
        "metres or feet, such as their UTM zone. CRS only assigns a system: set it if the coordinates are not degrees."
    )
