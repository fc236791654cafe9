"""The misfit of each pair of strips, for reports."""

from __future__ import annotations

import numpy as np

from ...reports.page import Report
from .alignment import Alignment
from .correction import misfit


def add_misfits(report: Report, alignment: Alignment, unit: str) -> None:
    correction, strips = alignment.correction, alignment.correction.strips
    if alignment.strays_in_words:
        report.paragraph(alignment.strays_in_words)
    if not alignment.is_measured:
        finding = "There is a single strip." if len(strips) == 1 else "The strips do not overlap."
        report.paragraph(finding if strips.certain else "The strips cannot be told apart.")
        return
    report.paragraph("The misfit is the RMS difference between two strips, at points that were kept out of the fit.")
    report.table(
        (
            "Strips",
            "Check points",
            *(f"{name} ({unit})" for name in ("Mean difference", "Misfit before", "Misfit after")),
        ),
        (
            (
                f"{strips.name(one)} and {strips.name(other)}",
                f"{np.count_nonzero(~checks.held_out):,}",
                f"{np.average(checks.difference, weights=checks.weight):+.4f}",
                f"{misfit(checks, alignment.cell):.4f}",
                f"{misfit(correction.after(checks), alignment.cell):.4f}",
            )
            for (one, other), checks in alignment.checks.by_pair().items()
        ),
    )
