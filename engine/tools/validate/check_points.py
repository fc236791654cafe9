"""Check points, each with its name, its land cover and its residual."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...expression.names import plain
from ...io.raster.reader import Dem
from ...io.source import Source
from ...io.text_columns import titles_of, words_of
from ...io.vector.writer import VectorTarget
from ...jobs.validate import ValidateJob
from ...jobs.vector_files import name_field
from ...points.store import RANK_BITS
from ...points.survey import Survey
from ...rasters.lookup import values_at
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from .area import Area

TESTED, OFF_THE_DEM, ON_A_VOID, OUTSIDE = "tested", "off the DEM", "on a void", "outside the boundary"
# Tried in this order, so that "non-vegetated" and "short grass" are open.
_COVERS = (
    (False, re.compile(r"nva|no[nt]?\W*veg|unveg|\b(short|low|mow\w*)\W*grass")),
    (True, re.compile(r"vva|veg|forest|wood|\btree|brush|bush|shrub|scrub|crop|weed|tall|high\W*grass|reed|marsh")),
    (False, re.compile(r"open|bare|urban|built|hard|pave|road|street|asphalt|concrete|gravel|sand|rock|dirt|lawn|^$")),
)
_RESIDUAL_FIELDS = {
    "name": str, "cover": str, "ground": str, "z_check": float, "z_dem": float, "residual": float, "status": str,
}  # fmt: skip


@dataclass(frozen=True)
class CheckPoints:
    """In the order of the input, and in the CRS and the unit of the DEM. Untested points have NaN for `dem_z`."""

    names: list[str]
    covers: list[str]
    is_vegetated: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    dem_z: np.ndarray
    status: np.ndarray

    @classmethod
    def of(
        cls, job: ValidateJob, survey: Survey, factor: float, dem: Dem, area: Area | None, stage: Stage
    ) -> CheckPoints:
        """The survey's points are numbered, and `factor` turns their heights into the DEM's unit."""
        points = np.concatenate([np.array(batch.loaded().points) for batch in survey.store.batches])
        x, y, z, numbers = points[np.argsort(points[:, -1])].T
        dem_z, box = values_at(dem, x, y), dem.grid.bounds()
        status = np.where(np.isnan(dem_z), ON_A_VOID, TESTED).astype(object)
        status[np.isnan(dem_z) & ((x < box.west) | (x > box.east) | (y < box.south) | (y > box.north))] = OFF_THE_DEM
        if area:
            status[~area.contains(x, y)] = OUTSIDE
        columns = {"NAME_FIELD": job.name_field, "COVER_FIELD": job.cover_field}
        names, covers = (
            [words.get(number, "") for number in numbers.astype(np.int64).tolist()]
            for words in (_column(survey, wanted, parameter, stage) for parameter, wanted in columns.items())
        )
        names = [name or f"#{place}" for place, name in enumerate(names, 1)]
        vegetated = _vegetated_covers(job, set(covers), stage)
        is_vegetated = np.array([cover in vegetated for cover in covers])
        return cls(names, covers, is_vegetated, x, y, factor * z, np.where(status == TESTED, dem_z, np.nan), status)

    @property
    def residuals(self) -> np.ndarray:
        return np.asarray(self.dem_z - self.z)

    def named(self, chosen: np.ndarray) -> str:
        names = list(compress(self.names, chosen))
        return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if len(names) > 10 else "")

    def write(self, target: VectorTarget, dem: Dem, stage: Stage) -> None:
        def features() -> Iterator[tuple[tuple[float, ...], tuple[object, ...]]]:
            for number, (x, y, z, dem_z) in enumerate(np.column_stack([self.x, self.y, self.z, self.dem_z]).tolist()):
                stage.check_cancelled()
                tested = (dem_z, dem_z - z) if self.status[number] == TESTED else (None, None)
                ground = "vegetated" if self.is_vegetated[number] else "open"
                yield (x, y, z), (self.names[number], self.covers[number], ground, z, *tested, self.status[number])

        target.write_points(dem.crs, _RESIDUAL_FIELDS, features())


def _title_in(source: Source, wanted: str | None, parameter: str) -> str | None:
    """The source's own title for the column of a parameter. Only that of the names is looked for unasked."""
    titles = titles_of(source)
    if not wanted and parameter != "NAME_FIELD":
        return None
    if not wanted:
        # In a table without a header, whatever comes before the coordinates names the point.
        return name_field(titles) or ("column1" if "column1" in titles else None)
    found = wanted if wanted in titles else next((title for title in titles if plain(title) == plain(wanted)), None)
    if found is None:
        raise DemsmithError(
            f"{parameter} is {wanted!r}, but {source.path} has no such column. Besides x, y and z it has: "
            f"{', '.join(titles) or 'none'}. Choose one of those, or leave it out."
        )
    return found


def _column(survey: Survey, wanted: str | None, parameter: str, stage: Stage) -> dict[int, str]:
    """By the numbers of the selected points."""
    column: dict[int, str] = {}
    for file, source in enumerate(survey.sources.files):
        title = _title_in(source, wanted, parameter) if source.count else None
        if title is None:
            continue
        chunks = zip(source.chunks(None), words_of(source, title))
        for chunk, (load, words) in enumerate(chunks, survey.file_of_chunk.index(file)):
            selected = compress(words, survey.selection.mask(load(), source))
            column.update(enumerate(map(str.strip, selected), chunk << RANK_BITS))
            stage.check_cancelled()
    return column


def _vegetated_covers(job: ValidateJob, covers: set[str], stage: Stage) -> set[str]:
    """A cover that is not understood counts as open ground, and so has to meet the class."""
    if job.vegetated:
        wanted = {word.strip().lower() for word in re.split("[,;]", job.vegetated)} - {""}
        if absent := sorted(wanted - {cover.lower() for cover in covers}):
            stage.warn(
                f"No check point has the cover {' or '.join(absent)} of VEGETATED. They have: "
                f"{', '.join(sorted(filter(None, covers))[:20]) or 'none'}."
            )
        return {cover for cover in covers if cover.lower() in wanted}
    kinds = {
        cover: next((kind for kind, words in _COVERS if words.search(cover.lower().replace("_", " "))), None)
        for cover in covers
    }
    if unknown := sorted(cover for cover, kind in kinds.items() if kind is None):
        stage.warn(
            f"These values of COVER_FIELD are not understood, and count as open ground: {', '.join(unknown[:20])}. "
            "List all that mean vegetation in VEGETATED."
        )
    if job.cover_field and covers == {""}:
        stage.warn(f"The column {job.cover_field} is empty, so all check points count as open ground.")
    return {cover for cover, kind in kinds.items() if kind}
