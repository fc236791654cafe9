"""Vertical accuracy by the ASPRS Positional Accuracy Standards, edition 2.

RMSEv = √(fit² + check survey²). Open ground (NVA) must meet the class, and vegetated ground (VVA) is stated as found.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...jobs.validate import ValidateJob
from .check_points import TESTED, CheckPoints
from .covers import Cover
from .ledger import Ledger

FEWEST_POINTS = 30
# To be investigated: a mean error above this share of the class, and any error above this multiple of it.
_BIAS, _BLUNDER = 0.25, 3.0


@dataclass(frozen=True)
class Assessment:
    """`centimetres` are in a unit of the DEM's heights. `points` are those that were selected."""

    job: ValidateJob
    points: CheckPoints
    centimetres: float
    covers: dict[str, Cover]
    ledger: Ledger

    def errors(self, chosen: np.ndarray) -> np.ndarray:
        """Of those that were tested, in centimetres."""
        return np.asarray(self.points.residuals[chosen & (self.points.status == TESTED)] * self.centimetres)

    def rmse_v(self, chosen: np.ndarray) -> float | None:
        errors = self.errors(chosen)
        return math.hypot(math.sqrt(np.mean(errors**2)), self.job.check_rmse) if len(errors) else None

    @property
    def nva(self) -> float | None:
        return self.rmse_v(~self.points.is_vegetated)

    @property
    def vva(self) -> float | None:
        return self.rmse_v(self.points.is_vegetated)

    @property
    def meets_class(self) -> bool | None:
        """None if no class is asked for."""
        limit = self.job.accuracy_class
        return None if limit is None else self.nva is not None and self.nva <= limit

    @property
    def blunders(self) -> np.ndarray:
        errors = np.abs(np.nan_to_num(self.points.residuals)) * self.centimetres
        return np.asarray(~self.points.is_vegetated & (errors > _BLUNDER * (self.job.accuracy_class or math.inf)))

    def verdict(self) -> str:
        limit = self.job.accuracy_class
        if self.nva is None:
            found = "No check point on open ground lies on the DEM"
            return f"{found}, so it is not shown to meet the {limit:g} cm class." if limit else f"{found}."
        count = len(self.errors(~self.points.is_vegetated))
        found = (
            f"On open ground (NVA), RMSEv is {self.nva:.2f} cm at {'only ' * (count < FEWEST_POINTS)}{count:,} points."
        )
        if self.ledger.left_out:
            found += f" Left out: {self.ledger.read - self.ledger.tested:,} of {self.ledger.read:,} rows."
        if limit is None:
            return found
        outcome = "Pass: the DEM meets" if self.meets_class else "Fail: the DEM does not meet"
        return f"{outcome} the {limit:g} cm vertical accuracy class. {found}"

    def reservations(self) -> list[str]:
        points, limit, notes = self.points, self.job.accuracy_class, []
        for ground, chosen in (("open", ~points.is_vegetated), ("vegetated", points.is_vegetated)):
            if 0 < (count := len(self.errors(chosen))) < FEWEST_POINTS:
                notes.append(
                    f"The standard asks for {FEWEST_POINTS} points on {ground} ground, and only {count} were tested."
                )
        errors = self.errors(~points.is_vegetated)
        if limit and len(errors) and abs(errors.mean()) > _BIAS * limit:
            notes.append(
                f"The mean error on open ground, {errors.mean():+.2f} cm, is over a quarter of the class. Look for a "
                "bias, such as another vertical datum."
            )
        if self.blunders.any():
            notes.append(
                f"These points on open ground are off by over three times the class: {points.named(self.blunders)}. "
                "They count in the figures, and should be investigated."
            )
        return notes
