"""Reading the selected points of a job's input into a store."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.search.buckets import Box
from ..io.source import Chunk, Source
from ..jobs.point_input import PointInput
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from ..runtime.memory import Memory
from ..runtime.staging import Staging
from .catalogue.file_notes import noted_readings
from .chunk_reading import XYZ, ChunkReader, ChunkReading, Columns
from .density import point_spacing
from .duplicates import Duplicates
from .omissions import Omissions, named
from .other_points import OtherPointReader, OtherPoints
from .selection import NOISE, Selection
from .sources import Sources
from .store import Batch, PointStore, StoreBuilder
from .strays import Strays
from .survey import Survey
from .survey_cache import cached_or_read

# No airborne survey is this dense in metres or feet, and none is this sparse in degrees.
_SPACING_IN_DEGREES = 0.002


class NothingSelected(DemsmithError):
    """The input has points, but none that the job may use."""


def read_survey(
    job: PointInput, sources: Sources, staging: Staging, stage: Stage, columns: Columns = XYZ,
    *, planar: bool = True, with_others: bool = False, noise: tuple[int, ...] = NOISE, room: int | None = None,
    region: Box | None = None,
) -> Survey:  # fmt: skip
    """`planar` refuses coordinates in degrees, for a job that measures distances. It also leaves out the strays far
    from the survey, unless they are in the `region` that the user asked for.

    `with_others` also notes, in the same pass, what the points that were not selected are. The `noise` classes
    stay out. The points may take `room` bytes, or else half of the spare memory, or with the others a quarter.
    """
    if planar and sources.crs.in_degrees:
        raise _degrees_error(sources, f"is in {sources.crs.name}, whose coordinates are degrees")
    if room is None:
        room = Memory.of(job, staging).spare // (4 if with_others else 2)
    read = partial(_read_anew, job, sources, staging, columns, planar, with_others, noise, room, region)
    # Other kinds of columns are read for one step of a job, and are not worth keeping.
    how = (columns, planar, with_others, noise, room, stage.informs) if type(columns) is Columns else None
    return cached_or_read(job, sources, how, read, stage)


def _read_anew(
    job: PointInput, sources: Sources, staging: Staging, columns: Columns, planar: bool, with_others: bool,
    noise: tuple[int, ...], room: int, region: Box | None, stage: Stage,
) -> Survey:  # fmt: skip
    # A cluster's workers fetch their points from the file.
    builder = StoreBuilder(0 if stage.cluster else room, lambda: staging.scratch_path("points"))
    others = OtherPoints(sources.crs, room // 4, staging) if with_others else None
    points = "ground" if job.prefers_ground() else "all" if job.points == "auto" else job.points
    asked = Selection(points, job.filter_formula(), noise)
    selection, sizes, files, flagged = _read_batches(job, asked, sources, columns, builder, others, stage.part(0, 0.95))
    total = sum(sizes)
    if not builder.batches:
        if sources.catalogue:
            sources.catalogue.require_sound()
        raise NothingSelected(
            f"No points are left after selection: none of the {total:,} points in {sources.name} are "
            f"{selection} that are not withheld. Change POINTS or FILTER, or run classifyground first."
        )
    originals = StoreBuilder(room // 8, lambda: staging.scratch_path("originals"))
    duplicates = Duplicates(files, job.threads, stage.part(0.95, 0.95), originals if columns.NEEDS_ORIGINALS else None)
    batches = duplicates.removed_from(builder.batches)
    distinct = sum(batch.count for batch in batches)
    # Water returns stretch a grid too, and join the shores of a lake.
    water = others.water.batches if others and others.water else []
    strays = Strays.among([*batches, *water], sources.crs.map_unit, region) if planar else None
    if strays:
        batches = _without_strays(batches, strays, others, sources, files, stage)
    store = PointStore(batches, builder.batches)
    total -= store.places - store.count
    if duplicates.counts and others:
        others.count_once(Duplicates(files, job.threads, stage.part(0.95, 0.95)), distinct / store.places)
    if duplicates.counts and stage.informs:
        _warn_of_duplicates(duplicates, sources, stage)
    survey = Survey(
        sources,
        selection,
        store,
        math.nan,
        total,
        files,
        sizes,
        others,
        tuple(originals.batches),
        strays is not None,
        flagged,
    )
    spacing = survey.once("spacing", lambda _: point_spacing(store, job.threads), (), stage.part(0.95, 1))
    survey = replace(survey, spacing=spacing)
    if planar and _looks_like_degrees(survey):
        raise _degrees_error(sources, "has coordinates that look like degrees of longitude and latitude")
    why = ", as the input has no ground class" if job.prefers_ground() and selection != asked else ""
    stage.info(f"Using {store.count:,} of {total:,} points: {selection}{why}.")
    stage.info(
        f"They lie about {survey.spacing:.3g} {sources.crs.length_name} apart. CRS: "
        f"{sources.crs.name if sources.crs else 'none'}."
    )
    if any(batch.spill for batch in store.batches) and not stage.cluster:
        stage.info("To save memory, some of them are kept on disk beside the output.")
    stage.reach(1)
    return survey


def _without_strays(
    batches: list[Batch], strays: Strays, others: OtherPoints | None, sources: Sources,
    file_of_chunk: tuple[int, ...], stage: Stage,
) -> list[Batch]:  # fmt: skip
    kept = strays.removed_from(batches)
    if not kept:  # the rest is water
        return batches
    # A selection may hold the water returns too.
    selected = strays.counts.copy()
    if others:
        others.leave_out(strays)
    counts = selected or strays.counts
    if not counts:
        return kept
    files = dict.fromkeys(sources.files[file_of_chunk[chunk]].path for chunk in sorted(counts))
    x, y, z = strays.example
    stage.warn(
        f"{sum(counts.values()):,} stray points of {named(files)} lie far from the survey and are not used, such as "
        f"({x:.10g}, {y:.10g}, {z:.6g}), which is {strays.distance * sources.crs.map_unit / 1000:,.1f} km away. "
        "If they belong in a DEM, set an EXTENT that covers them."
    )
    return kept


def _warn_of_duplicates(duplicates: Duplicates, sources: Sources, stage: Stage) -> None:
    later, earlier = (dict.fromkeys(sources.files[pair[side]].path for pair in duplicates.counts) for side in (0, 1))
    stage.warn(
        f"{sum(duplicates.counts.values()):,} points of {named(later)} are repeated from {named(earlier)}, as in a "
        "copy or a tile's buffer, and count once. If a file is a duplicate, leave it out of INPUT."
    )


class _Chunks(NamedTuple):
    """The selection that was made; and for each chunk its count of points, its file, and any flagged points."""

    selection: Selection
    sizes: tuple[int, ...]
    files: tuple[int, ...]
    flagged: dict[int, np.ndarray]


def _read_batches(
    job: PointInput, asked: Selection, sources: Sources, columns: Columns, builder: StoreBuilder,
    others: OtherPoints | None, stage: Stage,
) -> _Chunks:  # fmt: skip
    """One pass serves `auto` too: all points are kept only until the first ground point turns up."""
    undecided = job.prefers_ground()
    other_reader = OtherPointReader(asked.filter, others.mark_side, asked != Selection("ground")) if others else None
    reader, decided = (ChunkReader(asked, each, columns, other_reader) for each in (undecided, False))
    numbers = {source: number for number, source in enumerate(sources.files)}
    needed = {source: reader.attributes(source) for source in sources.files}

    def read(number: int, source: Source, chunk: Chunk) -> tuple[int, ChunkReading]:
        return numbers[source], (reader if undecided else decided)(number, source, chunk)

    if sources.catalogue:
        readings = noted_readings(sources, reader, job.threads, stage)
    else:
        readings = sources.each_chunk(read, needed.__getitem__, job.threads, stage)
    files, sizes, flagged, omissions = list[int](), [], dict[int, np.ndarray](), Omissions()
    for file, (selection, batch, notes, counts, ranks) in readings:
        # A filter may leave out all the ground, and what stands above it must not take its place.
        if undecided and (selection == asked or counts["ground"]):
            undecided, flagged = False, {}
            builder.clear()
        if batch is not None and (undecided or selection == asked):
            builder.add(batch)
            if ranks is not None:
                flagged[len(files)] = ranks
        if others and notes:
            others.add(notes)
        omissions.add(sources.files[file], counts)
        files.append(file)
        sizes.append(counts["all"])
    selection = replace(asked, points="all") if undecided else asked
    if builder.batches and stage.informs:
        omissions.report(selection, job.is_widened_by_filter(), stage)
    return _Chunks(selection, tuple(sizes), tuple(files), flagged)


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
        "metres or feet, such as their UTM zone, by setting TARGET_CRS. CRS only says what system they are in now."
    )
