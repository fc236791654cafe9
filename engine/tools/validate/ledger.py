"""The rows that were read, tested and left out, which add up."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ...runtime.feedback import Stage
from .check_points import OFF_THE_DEM, ON_A_VOID, TESTED, CheckPoints, some_of
from .rows import AS_NOISE, NO_HEIGHT, NOT_GROUND, REPEATED, Rows

_AS_CLASSES = (
    "A column called Class is taken for the LAS class. If it is not, set POINTS=all, or give it as COVER_FIELD."
)
# Other reasons are what the user or a LAS file asked for, and need no warning.
_REMEDIES = {
    NO_HEIGHT: "A stand-in such as -9999 counts as no height. If that is wrong, correct the heights in the file.",
    REPEATED: "They count once. If a file is a duplicate, leave it out of INPUT.",
}


@dataclass(frozen=True)
class Ledger:
    """`left_out` has the names of the rows for each reason. `guessed` says that a table's Class left some out."""

    tested: int
    left_out: dict[str, list[str]]
    guessed: bool

    @classmethod
    def of(cls, rows: Rows, points: CheckPoints) -> Ledger:
        """`points` are all the rows that have a height."""
        fates: defaultdict[str, list[str]] = defaultdict(list)
        for name, reason, status in zip(rows.names, rows.reasons, points.status):
            fates[reason or status].append(name)
        if rows.heightless:
            fates[NO_HEIGHT] = rows.heightless
        return cls(len(fates.pop(TESTED, [])), dict(fates), bool(rows.by_guess.any()))

    @property
    def read(self) -> int:
        return self.tested + sum(map(len, self.left_out.values()))

    def in_words(self) -> str:
        reasons = ", ".join(f"{len(names):,} {reason}" for reason, names in self.left_out.items())
        sums = f"Check points: {self.read:,} read, {self.tested:,} tested, {self.read - self.tested:,} left out"
        return f"{sums} ({reasons})." if reasons else f"{sums}."

    def tell(self, stage: Stage) -> None:
        stage.info(self.in_words())
        missed = [*self.left_out.get(OFF_THE_DEM, []), *self.left_out.get(ON_A_VOID, [])]
        if missed:
            stage.warn(
                f"{len(missed):,} of {self.read:,} points lie off the DEM or on its voids, and are not tested: "
                f"{some_of(missed)}. If that is unexpected, check their coordinates and the DEM's extent."
            )
        for reason, names in self.left_out.items():
            if reason in (OFF_THE_DEM, ON_A_VOID):
                continue
            remedy = _AS_CLASSES if self.guessed and reason in (AS_NOISE, NOT_GROUND) else _REMEDIES.get(reason, "")
            listed = some_of(list(filter(None, names)))
            text = f"{len(names):,} points are left out as {reason}{f': {listed}' if listed else ''}. {remedy}"
            (stage.warn if remedy else stage.info)(text.strip())
