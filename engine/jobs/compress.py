"""Stores a DEM as a .demz file."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import choice
from .dem_input import DemInput

PREDICTORS = (
    "auto",
    *(f"jpeg-{number}" for number in range(1, 8)),
    *(f"optimal-{neighbours}" for neighbours in (3, 8, 12, 24)),
)
CODERS = ("auto", "huffman", "arithmetic")


@dataclass(frozen=True)
class CompressJob(DemInput):
    """
    predictor: one of lossless JPEG's seven, least squares on so many neighbours, or `auto`, a blend of several.
    coder: `auto` is arithmetic coding that mixes three contexts; `arithmetic` has one.
    max_error: the most that any height may change, in its own unit after scale and offset. 0 keeps every bit.
    verify: decode the result and compare it with the DEM.
    report: an HTML file that compares all predictors and coders on this DEM.
    """

    NAME = "compress"
    EXAMPLE = "dem.tif -o dem.demz"

    predictor: str = choice("auto", PREDICTORS)
    coder: str = choice("auto", CODERS)
    max_error: float = 0.0
    verify: bool = True
    report: str | None = None

    def check(self) -> None:
        super().check()
        self.require_between("max_error", 0, 1e9)
        if os.path.splitext(self.output)[1].lower() in (".tif", ".tiff", ".asc", ".img", ".gpkg", ".vrt", ".zip"):
            raise DemsmithError(f"OUTPUT {self.output} is named as another format than it holds. End it in .demz.")
