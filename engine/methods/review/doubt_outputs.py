"""Telling the user of the doubts: in the log, as the layer `DOUBTS`, and in a report."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ...geometry.crs import Crs
from ...io.vector.reader import field_values
from ...io.vector.writer import VectorTarget
from ...jobs.corrections import ACTION_FIELD, HEAP, NOISE, ROOF, UNSEEN, ReviewedGround
from ...reports.chart import Chart
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Feedback, Relay, Stage
from ...runtime.staging import Staging
from .doubt_pictures import Picture
from .doubts import Doubt, in_words

_FIELDS = {"reason": str, "height": float, "area": float, ACTION_FIELD: str}
_ADVICE = {
    ROOF: "This was kept as ground. If it is a building, set its action to 'not ground'.",
    HEAP: "This was left out of the ground. If it is a heap, a bank or a terrace, set its action to 'ground'.",
    UNSEEN: "Plants hide the ground here, so any height is a guess. Survey it from the ground if it matters. If it is "
    "bare rock or earth after all, set its action to 'ground'.",
    NOISE: "This hollow was kept as ground. If it is not there, set its action to 'not ground'.",
}
_OUTLINE, _SECTION_LINE, _GROUND, _OTHER = "#e0218a", "#c81e1e", "#8c4a1f", "#7fae8c"


def claim_doubts(job: ReviewedGround, staging: Staging) -> VectorTarget | None:
    if not job.doubts:
        return None
    if os.path.isfile(job.doubts) and _has_actions(job.doubts):
        raise DemsmithError(
            f"DOUBTS {job.doubts} has actions that were set by hand, and is never overwritten. Give it as CORRECTIONS, "
            "and choose another name for DOUBTS."
        )
    return VectorTarget.claim(staging, job.doubts, "DOUBTS")


def _has_actions(path: str) -> bool:
    try:
        return any((field_values(path, "DOUBTS", ACTION_FIELD, Stage(Relay(Feedback()))) or {}).values())
    except DemsmithError:  # what cannot be read as a layer was not edited as one
        return False


def write_doubts(target: VectorTarget, doubts: Sequence[Doubt], crs: Crs) -> None:
    rows = ((each.polygon, (each.reason, round(each.height, 2), round(each.polygon.area, 1), None)) for each in doubts)
    target.write_areas(crs, _FIELDS, rows)


def tell_of_doubts(doubts: Sequence[Doubt], job: ReviewedGround, crs: Crs, stage: Stage) -> None:
    if not doubts:
        stage.info("No place is in doubt.")
        return
    worst, (x, y) = doubts[0], _middle(doubts[0])
    where = "Look at DOUBTS" if job.doubts else "Ask for DOUBTS to see them"
    stage.warn(
        f"{in_words(doubts)}. The worst is {worst.polygon.area:,.0f} {crs.length_name}² near {x:.0f}, {y:.0f}: "
        f"{worst.reason}. {where}, set the action of any that is wrong, and run again with that layer as CORRECTIONS."
    )


def _middle(doubt: Doubt) -> tuple[float, float]:
    box = doubt.polygon.bounds
    return (box.west + box.east) / 2, (box.south + box.north) / 2


def mark_doubts(shown: Map, doubts: Sequence[Doubt]) -> None:
    for number, doubt in enumerate(doubts, 1):
        if doubt.picture:
            shown.line(doubt.polygon.rings[0], "In doubt", _OUTLINE)
            shown.name(*_middle(doubt), f"Doubt {number}")


def add_doubts(report: Report, doubts: Sequence[Doubt], crs: Crs) -> None:
    report.heading("Places to look at")
    if not doubts:
        report.paragraph("No place is in doubt. That is no proof, so look at the hillshade too.")
        return
    pictured = sum(doubt.picture is not None for doubt in doubts)
    report.verdict(f"{in_words(doubts)}.", False)
    report.paragraph(
        "To mend one, set its action in the layer of doubts, and run again with that layer as the corrections."
        + (f" The {pictured} worst are shown here." if pictured < len(doubts) else "")
    )
    for number, doubt in enumerate(doubts, 1):
        if doubt.picture:
            x, y = _middle(doubt)
            report.heading(f"Doubt {number}: {doubt.reason}")
            report.paragraph(
                f"It covers {doubt.polygon.area:,.0f} {crs.length_name}² near {x:.0f}, {y:.0f}, and is about "
                f"{doubt.height:.1f} {crs.height_name} {'deep' if doubt.reason == NOISE else 'high'}. "
                + _ADVICE[doubt.reason]
            )
            _add_picture(report, doubt, doubt.picture, crs)


def _add_picture(report: Report, doubt: Doubt, picture: Picture, crs: Crs) -> None:
    """The section runs eastward, through the row in which the doubt is widest."""
    xs, ys = picture.grid.centres(picture.grid.whole)
    row = int(np.argmax((doubt.polygon.covers(xs, ys) & (picture.ground >= 0)).sum(axis=1)))
    shown = Map.of_relief("The lowest points, ground or not", picture.surface(), picture.grid, crs)
    for ring in doubt.polygon.rings:
        shown.line(ring, "In doubt", _OUTLINE)
    shown.line(np.array([(xs[0], ys[row]), (xs[-1], ys[row])]), "Section", _SECTION_LINE)
    report.drawing(shown)
    chart = Chart(f"Distance from the west ({crs.length_name})", f"Height ({crs.height_name})")
    for kind, name, colour in ((1, "Ground", _GROUND), (0, "Not ground", _OTHER)):
        if (own := picture.ground[row] == kind).any():
            chart.dots(xs[own] - xs[0], picture.heights[row, own], name, colour, radius=2)
    report.drawing(chart)
