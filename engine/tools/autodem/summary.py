"""The last lines of the log: what was done, how accurate it is, and what to look at."""

from __future__ import annotations

from collections.abc import Iterator

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.raster_outputs import RasterSummary
from ...methods.water.bodies import Waters
from .reading import is_bare_earth
from .report import Findings

# Shares of the cells that are worth a word.
_MUCH_FILLED, _MUCH_VOID = 0.1, 0.01


def summary(job: AutoDemJob, gridding: Gridding, cells: RasterSummary, findings: Findings) -> list[str]:
    things = _listed(list(_to_look_at(job, gridding, cells, findings)))
    report = " The report shows more." if job.report else ""
    return [
        f"Done: {_done(job, gridding, findings)}",
        f"Accuracy: {_accuracy(gridding, findings)}",
        f"Look at: {things}.{report}",
    ]


def _listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _done(job: AutoDemJob, gridding: Gridding, findings: Findings) -> str:
    grid, waters = gridding.grid, findings.decisions.water_bodies
    steps = {
        "found the ground": findings.classified,
        "applied your corrections": job.corrections,
        "corrected the flight strips": findings.decisions.correction,
        f"levelled {Waters(waters).in_words()}": waters and job.water == "flatten",
    }
    done = [step for step, is_done in steps.items() if is_done]
    kind = (
        "a bare-earth DEM" if is_bare_earth(gridding) else "a DEM of unclassified points, with any trees and buildings,"
    )
    return (
        f"{kind} of {grid.cols:,} × {grid.rows:,} cells of {grid.cell_size:g} {gridding.crs.length_name}, from "
        f"{gridding.survey.store.count:,} points." + (f" DEMsmith {_listed(done)}." if done else "")
    )


def _accuracy(gridding: Gridding, findings: Findings) -> str:
    trials, unit = findings.evidence.trials, gridding.crs.height_name
    if trials.choice.rmse is None:
        return "unknown, as there are too few points to test it."
    in_gaps = (
        ""
        if trials.in_gaps.rmse is None or trials.between_lines
        else f", and {trials.in_gaps.rmse:.2g} {unit} in small gaps"
    )
    return (
        f"{trials.choice.rmse:.2g} {unit} RMSE at withheld points{in_gaps}. Only check points can show an error that "
        "the whole survey shares."
    )


def _to_look_at(job: AutoDemJob, gridding: Gridding, cells: RasterSummary, findings: Findings) -> Iterator[str]:
    if doubts := findings.evidence.doubts:
        how = "" if job.doubts else " (ask for DOUBTS to mend that)"
        yield f"{len(doubts):,} place{'s' * (len(doubts) > 1)} where the ground is in doubt{how}"
    if findings.evidence.trials.strips.lie_apart:
        yield "the flight strips, which lie apart on the map"
    filled, void = cells.counts[2] / gridding.grid.cells, cells.void_cells[0] / gridding.grid.cells
    if filled > _MUCH_FILLED:
        yield f"the {filled:.0%} of the cells that fill gaps in the ground"
    if void > _MUCH_VOID and not job.boundary:
        yield f"the {void:.0%} that are void"
    if findings.decisions.water_bodies:
        yield "the shores"
    yield "any roof or bridge that shows in the shading"
