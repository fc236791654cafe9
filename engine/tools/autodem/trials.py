"""What the trials of `autodem` found, kept beside the ground of raw files so that mending a DEM does not repeat them.

Corrections change few points. So the strips, the gap model and the method are tried on the ground as it was found, and
serve every later run, whatever its corrections. A run that finds nothing kept does the same, and gets the same DEM.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, fields

import numpy as np

from ...geometry.grid import Grid
from ...io.checked_files import CheckedFiles
from ...io.json_records import from_json, to_json
from ...jobs.autodem import AutoDemJob
from ...methods.gaps.cross_validation import GapValidation
from ...methods.gridding import Gridding
from ...methods.ground.kept_ground import entry_for
from ...methods.strips.alignment import ALIGNMENT_RECORDS
from ...points.sources import Sources
from ...runtime.memory import MB
from ...runtime.staging import Staging
from ...tiling.fingerprints import key_of, settings_of
from ...tiling.notebook import Notebook
from .decisions import RECORDS
from .method_choice import Choice
from .strips import StripDecision

# Corrections that change the number of ground points by more than this share call for trials of their own.
_MOST_CHANGED = 0.02
# The trials take about a byte for each point, and this much more.
_LEAST_BYTES = 4 * MB
_NO_PART_IN_TRIALS = {
    "output", "threads", "memory_mb", "tile_size", "scheduler", "as_cog", "stand_ins", "layer_parameters",
    "corrections", "doubts", "report", "origin", "uncertainty", "water", "water_bodies", "water_outlines", "max_gap",
    "tile_folder", "tile_width",
}  # fmt: skip


@dataclass(frozen=True)
class Trials:
    """Of `count` points that lie this `spacing` apart, on this `grid`.

    strip_messages: what was said of the strips, each with whether it was a warning.
    between_lines: the lines' spacing, if the points lie along lines.
    """

    count: int
    grid: Grid
    spacing: float
    strips: StripDecision
    strip_messages: list[tuple[bool, str]]
    between_lines: float | None
    in_gaps: GapValidation
    choice: Choice

    def serve(self, job: AutoDemJob, gridding: Gridding) -> bool:
        """Strips that were told apart by the order of the points hold for those very points alone."""
        changed, correction = abs(gridding.survey.store.count - self.count), self.strips.correction
        by_order = bool(job.corrections and correction and correction.strips.by_order)
        return gridding.grid == self.grid and changed <= _MOST_CHANGED * self.count and not by_order


def may_share_trials(job: AutoDemJob) -> bool:
    """These layers bear on the trials too, and may have changed since."""
    return not (job.break_lines or job.boundary or job.template)


@dataclass(frozen=True)
class KeptTrials:
    files: CheckedFiles | None

    @classmethod
    def of(cls, job: AutoDemJob, sources: Sources, staging: Staging) -> KeptTrials:
        if catalogue := sources.catalogue:
            what = settings_of(job, _NO_PART_IN_TRIALS), bool(job.uncertainty), catalogue.identities(sources.files)
            return NotedTrials(None, catalogue.notebook, key_of("trials", what))
        settings = {
            field.name: getattr(job, field.name) for field in fields(job) if field.name not in _NO_PART_IN_TRIALS
        }
        return cls(
            entry_for(job, sources.files, (settings, bool(job.uncertainty)), sources.count + _LEAST_BYTES, staging)
        )

    def read(self) -> Trials | None:
        found = self.files.read("trials") if self.files else None
        trials: Trials | None = from_json(json.loads(found[0].tobytes()), TRIAL_RECORDS) if found else None
        return trials

    def write(self, trials: Trials) -> None:
        if self.files:
            self.files.write("trials", np.frombuffer(json.dumps(to_json(trials)).encode(), np.uint8))


@dataclass(frozen=True)
class NotedTrials(KeptTrials):
    """Those of a tiled job, which has them in its notebook."""

    notebook: Notebook
    key: str

    def read(self) -> Trials | None:
        trials: Trials | None = self.notebook.read(self.key, TRIAL_RECORDS)
        return trials

    def write(self, trials: Trials) -> None:
        self.notebook.write(self.key, trials)


TRIAL_RECORDS = (*RECORDS, *ALIGNMENT_RECORDS, Trials, StripDecision, GapValidation, Choice)
