"""Writing the points again with their classes: ground, low noise, high noise, or none of those."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...io.source import Chunk, Source
from ...jobs.classifyground import ClassifyGroundJob
from ...methods.corrections.areas import read_areas
from ...methods.corrections.reclassifying import Corrections
from ...methods.ground.classes import SurveyClasses, read_raw
from ...methods.review.doubt_outputs import claim_doubts, tell_of_doubts, write_doubts
from ...points.reclassified import Reclassified, classes_in
from ...points.rewrite import layout_for, rewrite_all
from ...points.selection import GROUND, NOISE
from ...points.sources import Sources, open_sources
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .preview import Preview, PreviewPart
from .report import write_report

_CLASSES = 256


def run(job: ClassifyGroundJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    doubts_target = claim_doubts(job, staging)
    sources, kept = open_sources(job, staging, stage), np.isin(np.arange(_CLASSES), list(job.kept_classes()))
    areas = read_areas(job.corrections, sources, stage.still()) if job.corrections else ()
    steps = stage.steps(read=25, classify=35, correct=15 if areas else 0, write=37, report=3)
    survey = read_raw(job, sources, tuple(number for number in NOISE if kept[number]), staging, steps["read"])
    store = survey.store
    layout = layout_for(sources, stage, (store.bounds.west, store.bounds.south, store.lowest))
    found = SurveyClasses.kept_or_found(
        sources, survey.selection, len(sources.files), lambda: survey, job, staging, steps["classify"]
    )
    found.drop_hints()
    corrections, doubts = None, found.doubts
    if areas:
        classified = sources.only(
            Reclassified(source, partial(found.of_chunk_in_file, kept, file, source))
            for file, source in enumerate(sources.files)
        )
        corrections = Corrections.of(areas, classified, job, staging, steps["correct"], as_buildings=False)
        doubts = corrections.unsettled(doubts)
    preview = Preview(survey, job.threads) if report_path else None
    sampler = preview.sampler if preview else None

    def records_of(
        number: int, source: Source, chunk: Chunk
    ) -> tuple[np.ndarray, tuple[np.ndarray, PreviewPart | None]]:
        old, new = classes_in(source, chunk), found.of_chunk(kept, source, number, chunk)
        if corrections:
            new = corrections.applied(new, source, chunk)
        tally = np.array([np.bincount(each, minlength=_CLASSES) for each in (new, old[old != new])])
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        layout.put(records, "classification", new)
        return records, (tally, sampler(chunk, new) if sampler else None)

    tallies = np.zeros((2, _CLASSES), np.int64)
    for tally, preview_part in rewrite_all(survey, layout, path, records_of, job.threads, steps["write"]):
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
