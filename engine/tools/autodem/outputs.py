"""The files that `autodem` writes, but for its report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.grid import Tile
from ...geometry.polygons import Polygon
from ...io.raster.writer import RasterForm
from ...io.vector.writer import VectorTarget
from ...jobs.autodem import UNCERTAINTY_BAND, AutoDemJob
from ...methods.gridding import Gridding
from ...methods.raster_outputs import MadeTile, RasterOutputs, RasterSummary, Recipe
from ...methods.review.doubt_outputs import claim_doubts, write_doubts
from ...methods.review.doubts import Doubt
from ...methods.water.levels import WaterBody
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .report import ORIGIN_COLOURS, ORIGIN_NAMES
from .terrain import Terrain

_OUTLINE_FIELDS = {"kind": str, "level": float, "level_min": float, "level_max": float, "area": float, "basis": str}
_FORMS = {
    "OUTPUT": RasterForm(),
    "UNCERTAINTY": RasterForm((UNCERTAINTY_BAND,)),
    "ORIGIN": RasterForm(("origin",), False, np.uint8, 0, dict(zip(ORIGIN_NAMES, ORIGIN_COLOURS))),
}


@dataclass(frozen=True)
class Outputs:
    rasters: RasterOutputs
    outlines: VectorTarget | None
    doubts: VectorTarget | None
    report: str | None

    @classmethod
    def claim(cls, job: AutoDemJob, staging: Staging) -> Outputs:
        return cls(
            RasterOutputs.claim(
                job, staging, {"OUTPUT": job.output, "UNCERTAINTY": job.uncertainty, "ORIGIN": job.origin}
            ),
            VectorTarget.claim(staging, job.water_outlines, "WATER_OUTLINES") if job.water_outlines else None,
            claim_doubts(job, staging),
            staging.path_for(job.report, "REPORT") if job.report else None,
        )

    def write_rasters(
        self, gridding: Gridding, terrain: Terrain, recipe: Callable[[], Recipe], stage: Stage
    ) -> RasterSummary:
        """The overview counts the cells of each origin, and pictures the heights and the origins."""
        wanted = list(self.rasters.targets)

        def make(tile: Tile) -> MadeTile:
            heights, origins, deviations = terrain(tile)
            rasters = {"OUTPUT": heights, "UNCERTAINTY": deviations, "ORIGIN": origins}
            counts = np.bincount(origins.ravel(), minlength=1 + len(ORIGIN_NAMES)).tolist()
            return MadeTile([rasters[name] for name in wanted], counts, (heights, origins))

        return gridding.write(self.rasters, [_FORMS[name] for name in wanted], make, recipe, stage)

    def write_outlines(self, gridding: Gridding, bodies: Iterable[WaterBody]) -> None:
        if self.outlines:
            shown = (body for body in bodies if body.polygon.bounds.meets(gridding.grid.bounds()))
            self.outlines.write(gridding.crs, _OUTLINE_FIELDS, map(_feature, shown))

    def write_doubts(self, gridding: Gridding, doubts: Sequence[Doubt] | None) -> None:
        if self.doubts:
            write_doubts(self.doubts, doubts or (), gridding.crs)


def _feature(body: WaterBody) -> tuple[Polygon, tuple[object, ...]]:
    rings = tuple(np.column_stack([ring[:, :2], body.levels_at(ring[:, 0], ring[:, 1])]) for ring in body.polygon.rings)
    levels = np.quantile(np.concatenate(rings)[:, 2], (0.5, 0, 1)).tolist()
    return Polygon(rings), (body.kind, *levels, body.polygon.area, body.basis)
