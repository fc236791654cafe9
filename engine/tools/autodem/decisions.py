"""All that `autodem` decides once for a survey. With the points near it, this record makes any tile of the DEM."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

from ....kernels.gaps.gap_kriging import GapModel
from ....kernels.gridding.kriging_systems import Variogram
from ...geometry.grid import Axis, Grid
from ...geometry.polygons import Polygon
from ...io.json_records import from_json, to_json
from ...methods.review.doubts import Doubt
from ...methods.strips.correction import Correction, StripBasis
from ...methods.strips.finding import Strips
from ...methods.strips.sample import Frame
from ...methods.water.levels import WaterBody
from ...methods.water.river import Slope
from ...runtime.errors import DemsmithError
from .candidates import MethodSettings, Uncertainty

# The names of the classes below and of their fields are the saved format. A change to them needs a new version.
FORMAT, VERSION = "DEMsmith decisions", 1


@dataclass(frozen=True)
class Decisions:
    """
    spacing: the usual distance between the points.
    cover_side: the side of the squares in which the land cover is mapped.
    correction: of the flight strips, or None if they stay as they are.
    method: for the ground among the points, or None if the filling of gaps serves everywhere.
    points_on_centres: the points are a DEM already, and their cells keep their heights.
    max_gap: how far from a point the DEM reaches where nothing hides the ground.
    floor: the height below which no land is put.
    doubts: where the ground may be wrong, which makes the cells uncertain.
    uncertainty, deviation_scale: the deviation among the points, and the factor for that in gaps, if they are wanted.
    """

    grid: Grid
    spacing: float
    cover_side: float
    correction: Correction | None
    water_bodies: tuple[WaterBody, ...]
    method: MethodSettings | None
    points_on_centres: bool
    gap_model: GapModel
    max_gap: float
    floor: float
    doubts: tuple[Doubt, ...]
    uncertainty: Uncertainty | None
    deviation_scale: float | None

    def save(self, path: str) -> None:
        saved = {"format": FORMAT, "version": VERSION, "decisions": to_json(self)}
        Path(path).write_text(json.dumps(saved), encoding="utf-8")

    @classmethod
    def read(cls, path: str) -> Decisions:
        try:
            saved = json.loads(Path(path).read_bytes())
            if saved["format"] == FORMAT and saved["version"] > VERSION:
                raise DemsmithError(f"{path} was saved by a newer DEMsmith. Upgrade DEMsmith, or delete the file.")
            decisions = from_json(saved["decisions"], RECORDS)
        except (OSError, KeyError, TypeError, ValueError, RecursionError):
            decisions = None
        if not isinstance(decisions, cls):
            raise DemsmithError(f"{path} is missing or damaged. Delete it, and the survey is examined afresh.")
        return decisions


RECORDS = (
    Decisions, Grid, Axis, Correction, Strips, StripBasis, Frame, WaterBody, Polygon, Slope, MethodSettings, Variogram,
    GapModel, Doubt, Uncertainty,
)  # fmt: skip
