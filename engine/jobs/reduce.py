"""Thins a point cloud where the ground is flat."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import choice
from .slope_source import MAX_CLASSES, SlopeSource, numbers_in
from .tiled_output import TiledOutput

OTHER_POINT_CHOICES = ("drop", "keep")
TABLE_ENDINGS = (".gpkg", ".csv")


@dataclass(frozen=True)
class ReduceJob(TiledOutput, SlopeSource):
    """
    output: a LAS, LAZ, GeoPackage or CSV file.
    beta: the percentage of a cell's points that must share a class for it to be thinned; None follows the slopes.
    cell_size: the side of the cells that are thinned to one point, in map units; None is one metre.
    reducible_classes: how many of the flattest classes may be thinned, or a list of two or more classes.
    seed: decides which point of a cell stays.
    max_error: put points back until none that is removed lies further than this from the TIN of the rest.
    other_points: whether points outside the selection are dropped or kept.
    """

    NAME = "reduce"
    EXAMPLE = "survey.laz --max-error 0.1 -o thinned.laz"

    beta: float | None = None
    cell_size: float | None = None
    reducible_classes: int | str | tuple[int, ...] = 2
    seed: int = 1
    max_error: float | None = None
    other_points: str = choice("drop", OTHER_POINT_CHOICES)
    report: str | None = None

    def check(self) -> None:
        super().check()
        self.require_index("output", ".vpc")
        if not (self.tile_folder or self.output.lower().endswith((".las", ".laz", *TABLE_ENDINGS))):
            raise DemsmithError(f"OUTPUT {self.output} is not a point file. End its name in .las, .laz, .gpkg or .csv.")
        self.require_between("beta", 0, 100)
        self.require_between("cell_size", 0.001, 1e5)
        self.require_between("max_error", 0, 1e6)
        self.require_whole("seed", 0, 2**31 - 1)
        self.classes_to_reduce()

    def classes_to_reduce(self) -> tuple[int, ...]:
        numbers = numbers_in(self.reducible_classes, "REDUCIBLE_CLASSES", "2, or 1,2,3")
        if not numbers or not all(number in range(1, MAX_CLASSES + 1) for number in numbers):
            raise DemsmithError(
                f"REDUCIBLE_CLASSES must be a whole number from 1 to {MAX_CLASSES}, or a list of such, "
                f"but is {self.reducible_classes!r}. Leave it out for the two flattest classes."
            )
        return tuple(
            range(1, int(numbers[0]) + 1) if len(numbers) == 1 else sorted({int(number) for number in numbers})
        )
