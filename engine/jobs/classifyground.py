"""Classifies ground and noise."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .corrections import ReviewedGround
from .tiled_output import TiledOutput

_CLASS_OR_RANGE = re.compile(r"([0-9]{1,3})(?:-([0-9]{1,3}))?")


@dataclass(frozen=True)
class ClassifyGroundJob(TiledOutput, ReviewedGround):
    """Every point is written. Those that are withheld, or not selected, keep their classes; `auto` selects all.

    keep_classes: the existing classes that survive, such as `6,9,17`, `3-255` or a list of numbers.
    """

    NAME = "classifyground"
    EXAMPLE = "raw.laz -o classified.laz"
    USES_CLUSTER = True
    NEEDS_HEIGHTS = True

    keep_classes: str | None = None
    report: str | None = None

    def check(self) -> None:
        super().check()
        self.require_points_or_index()
        if not isinstance(self.keep_classes, (str, type(None))):
            numbers = self.keep_classes if isinstance(self.keep_classes, tuple) else [self.keep_classes]
            object.__setattr__(self, "keep_classes", ",".join(map(str, numbers)))
        self.kept_classes()

    def prefers_ground(self) -> bool:
        return False

    def is_widened_by_filter(self) -> bool:
        return False

    def kept_classes(self) -> set[int]:
        kept: set[int] = set()
        for word in re.findall(r"[^\s,;]+", re.sub(r"\s*[-–]\s*", "-", self.keep_classes or "")):
            match = _CLASS_OR_RANGE.fullmatch(word)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
            if not first <= last <= 255:
                raise DemsmithError(
                    f"KEEP_CLASSES has {word!r}, which is no class. Give numbers from 0 to 255, or ranges of them, "
                    "as in 6,9,17 or 3-255."
                )
            kept.update(range(first, last + 1))
        return kept
