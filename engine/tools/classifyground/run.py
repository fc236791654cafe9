"""Writing the points again with their classes: ground, low noise, high noise, or none of those."""

from __future__ import annotations

from bisect import bisect_left
from typing import Any, Optional, cast

import numpy as np

from ...io.las.layout import LasLayout
from ...io.source import Chunk, Source
from ...jobs.classifyground import ClassifyGroundJob
from ...methods.corrections.areas import read_areas
from ...methods.corrections.reclassifying import Corrections
from ...methods.ground.classes import WITHOUT_HINTS, found_classes, read_raw
from ...methods.ground.raw_files import CONTEXT_METRES
from ...methods.review.doubt_outputs import claim_doubts, tell_of_doubts, write_doubts
from ...points.catalogue.point_output import PointOutput, Rewriting
from ...points.reclassified import Reclassified, classes_in
from ...points.selection import GROUND, NOISE
from ...points.sources import Sources, open_sources
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .preview import Preview, PreviewPart
from .report import write_report

_CLASSES = 256
# The counts of the new classes and of those that were replaced, and what the report shows.
_ChunkNote = tuple[np.ndarray, Optional[PreviewPart]]


def run(job: ClassifyGroundJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    output = PointOutput.claim(job, staging)
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    doubts_target = claim_doubts(job, staging)
    sources = open_sources(job, staging, stage, output.folder)
    output.require_room_for(sources)
    kept = np.isin(np.arange(_CLASSES), list(job.kept_classes()))
    areas = read_areas(job.corrections, sources, stage.still()) if job.corrections else ()
    steps = stage.steps(read=25, classify=35, correct=15 if areas else 0, write=37, report=3)
    survey = read_raw(job, sources, tuple(number for number in NOISE if kept[number]), staging, steps["read"])
    if not output.folder:
        survey.layout_for(sources, stage)  # which may refuse the files, or warn of them
    found = found_classes(
        sources, survey.selection, len(sources.files), lambda: survey, job, staging, steps["classify"]
    )
    found.translate(WITHOUT_HINTS)
    classified = sources.only(found.reclassified(kept, file, source) for file, source in enumerate(sources.files))
    doubts = found.doubts
    if areas:
        corrections = Corrections.of(areas, classified, job, staging, steps["correct"], as_buildings=False)
        classified, doubts = corrections.corrected(classified), corrections.unsettled(doubts)
    preview = Preview(survey, job.threads, steps["write"].still()) if report_path else None
    sampler, files = preview.sampler if preview else None, survey.file_of_chunk

    def records_of(layout: LasLayout, number: int, source: Source, chunk: Chunk) -> tuple[np.ndarray, _ChunkNote]:
        reclassified = cast(Reclassified, classified.files[files[number]])
        old, new = classes_in(source, chunk), reclassified.classes_of(number - bisect_left(files, files[number]), chunk)
        tally = np.array([np.bincount(each, minlength=_CLASSES) for each in (new, old[old != new])])
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        layout.put(records, "classification", new)
        return records, (tally, sampler(chunk, new) if sampler else None)

    def recipe_of(file: int) -> object:
        return cast(Reclassified, classified.files[file]).provenance, sampler

    rewriting = Rewriting(
        survey.layout_for, records_of, recipe_of, CONTEXT_METRES / survey.crs.map_unit, (PreviewPart,)
    )
    tallies = np.zeros((2, _CLASSES), np.int64)
    for tally, preview_part in output.write(sources, rewriting, steps["write"], files, survey.size_of_chunk):
        tallies += tally
        if preview and preview_part:
            preview.add(preview_part)
    counts, replaced = tallies
    ground, noise = int(counts[GROUND]), int(counts[list(NOISE)].sum())
    stage.info(f"{ground:,} points ({ground / counts.sum():.1%}) are ground, and {noise:,} are noise.")
    _warn_of_losses(sources, ground, replaced, stage)
    tell_of_doubts(doubts, job, survey.crs, stage)
    if doubts_target:
        write_doubts(doubts_target, doubts, survey.crs)
    if report_path and preview:
        write_report(report_path, job, survey, counts, preview, doubts)
    return {
        "OUTPUT": job.output,
        "GROUND_COUNT": ground,
        "NOISE_COUNT": noise,
        "DOUBTS": job.doubts,
        "DOUBT_COUNT": len(doubts),
        "REPORT": job.report,
        "TILE_FOLDER": job.tile_folder,
    }


def _warn_of_losses(sources: Sources, ground: int, replaced: np.ndarray, stage: Stage) -> None:
    if lost := [str(number) for number in np.flatnonzero(replaced) if number > GROUND]:
        stage.warn(
            f"{replaced[GROUND + 1 :].sum():,} points of {sources.name} had other classes ({', '.join(lost)}), which "
            f"are replaced. To keep them, set KEEP_CLASSES={','.join(lost)}."
        )
    if not ground:
        stage.warn(
            f"No ground was found in {sources.name}. Photographs of a closed canopy show none. "
            "Otherwise check KEEP_CLASSES, and the units of its CRS."
        )
