"""Every row of the check points as it was read, with the reason why it is left out, if it is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...expression.names import plain
from ...io.attributes import column_name
from ...io.las.source import LasSource
from ...io.source import Chunk, Source
from ...io.text_columns import is_table, other_heights, read_comments_too, titles_of, words_of
from ...jobs.validate import ValidateJob
from ...jobs.vector_files import name_field
from ...points.selection import NOISE, Selection
from ...points.sources import Sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

NO_HEIGHT, COMMENTED, REPEATED = "without a height", "commented out", "repeated from an earlier file"
WITHHELD, AS_NOISE, NOT_GROUND = "withheld", "classed as noise", "not classed as ground"
FILTERED, OTHER_RETURN = "not passed by FILTER", "not the return that POINTS asks for"


@dataclass(frozen=True)
class Rows:
    """Those that have a height, in the order of the input. `heightless` has the names of the others.

    `reasons` is empty for a row that is selected. `by_guess` marks those that only a table's column called Class
    leaves out, which may hold something other than LAS classes. `other_z` has further columns of heights by their
    titles, with NaN for the files that lack them.
    """

    names: list[str]
    covers: list[str]
    places: np.ndarray
    reasons: np.ndarray
    by_guess: np.ndarray
    other_z: dict[str, np.ndarray]
    heightless: list[str]

    @property
    def selected(self) -> np.ndarray:
        return np.asarray(self.reasons == "")


@dataclass(frozen=True)
class _Part:
    """The rows of a chunk that have a height."""

    file: int
    source: Source
    chunk: Chunk
    is_comment: np.ndarray


def has_more_rows(sources: Sources, limit: int, stage: Stage) -> bool:
    """By their true count, of which text and rasters give only an estimate beforehand."""
    count = sum(source.count for source in sources.files if isinstance(source, LasSource))
    for source in sources.files:
        for load in () if isinstance(source, LasSource) else source.chunks(()):
            if count > limit:
                break
            count += len(load())
            stage.check_cancelled()
    return count > limit


def read_rows(job: ValidateJob, sources: Sources, stage: Stage) -> Rows:
    parts: list[_Part] = []
    names: list[str] = []
    covers: list[str] = []
    heightless: list[str] = []
    for file, source in enumerate(sources.files):
        if not source.count:
            continue
        read_comments_too(source)
        name_title, cover_title = _name_title(source, job), _title_in(source, job.cover_field, "COVER_FIELD")
        titles = [title for title in (name_title, cover_title) if title]
        for load, (words, has_height, is_comment) in zip(source.chunks(None), words_of(source, titles)):
            first = len(names) + len(heightless) + 1
            own = [(name_title and row[0].strip()) or f"#{place}" for place, row in enumerate(words, first)]
            names += compress(own, has_height)
            heightless += compress(own, ~has_height)
            covers += (row[-1].strip() if cover_title else "" for row in compress(words, has_height))
            parts.append(_Part(file, source, load(), is_comment[has_height]))
            stage.reach(min(len(names) / sources.count, 1))
        if not is_table(source):
            heightless += [""] * sum(source.voids.values())
    if not names:
        raise DemsmithError(f"No point of {sources.name} has a height. Check its column of heights, or Z_FIELD.")
    places = np.concatenate([np.column_stack([part.chunk.attribute(axis) for axis in "xyz"]) for part in parts])
    reasons = _reasons(job, parts)
    of_tables = np.concatenate([np.full(len(part.chunk), is_table(part.source)) for part in parts])
    by_guess = of_tables & np.isin(reasons, (AS_NOISE, NOT_GROUND)) & (job.points == "auto" and not job.filters_kinds())
    files = np.concatenate([np.full(len(part.chunk), part.file) for part in parts])
    reasons[_repeated(places, files, reasons == "")] = REPEATED
    return Rows(names, covers, places, reasons, by_guess, {} if job.columns else _other_z(parts), heightless)


def _name_title(source: Source, job: ValidateJob) -> str | None:
    titles = titles_of(source)
    # In a table without a header, whatever comes before the coordinates names the point.
    usual = name_field(titles) or ("column1" if "column1" in titles else None)
    return _title_in(source, job.name_field, "NAME_FIELD") or usual


def _title_in(source: Source, wanted: str | None, parameter: str) -> str | None:
    """The source's own title for the column of a parameter."""
    if not wanted:
        return None
    titles = titles_of(source)
    found = [title for title in titles if title == wanted] or [each for each in titles if plain(each) == plain(wanted)]
    if not found:
        raise DemsmithError(
            f"{parameter} is {wanted!r}, but {source.path} has no such column. Besides x, y and z it has: "
            f"{', '.join(titles) or 'none'}. Choose one of those, or leave it out."
        )
    if len(found) > 1:
        raise DemsmithError(f"{parameter} is {wanted!r}, and {source.path} has {len(found)} such columns. Rename one.")
    return found[0]


def _reasons(job: ValidateJob, parts: list[_Part]) -> np.ndarray:
    class_is_cover = bool(job.cover_field) and column_name(job.cover_field or "") == "classification"
    points = "all" if job.points == "auto" else job.points
    if job.prefers_ground() and not class_is_cover:
        ground = Selection("ground")
        has_ground = any((ground.mask(part.chunk, part.source) & ~part.is_comment).any() for part in parts)
        points = "ground" if has_ground else "all"
    wants_all = job.points == "all" and bool(job.asked_of_check_points())

    def of(part: _Part) -> np.ndarray:
        noise = () if class_is_cover or (wants_all and is_table(part.source)) else NOISE
        selection = Selection(points, job.filter_formula(), noise)
        reasons = np.full(len(part.chunk), "", object)
        # From the narrowest selection to the widest, so that the plainest reason stands.
        left_out = ~selection.mask(part.chunk, part.source)
        reasons[left_out] = NOT_GROUND if points == "ground" else OTHER_RETURN
        for reason, wider in (
            (FILTERED, replace(selection, points="all")),
            (AS_NOISE, Selection("all", None, noise)),
            (WITHHELD, Selection("all", None, ())),
        ):
            reasons[left_out & ~wider.mask(part.chunk, part.source)] = reason
        reasons[part.is_comment] = COMMENTED
        return reasons

    return np.concatenate([of(part) for part in parts])


def _repeated(places: np.ndarray, files: np.ndarray, selected: np.ndarray) -> np.ndarray:
    repeated, rows = np.zeros(len(places), bool), np.flatnonzero(selected)
    if len(rows) and files[0] != files[-1]:
        _, first, same = np.unique(places[rows].round(7), axis=0, return_index=True, return_inverse=True)
        repeated[rows] = files[rows] != files[rows[first[same.ravel()]]]
    return repeated


def _other_z(parts: list[_Part]) -> dict[str, np.ndarray]:
    columns = [
        {title: part.chunk.attribute(name) for name, title in other_heights(part.source).items()} for part in parts
    ]
    return {
        title: np.concatenate([own.get(title, np.full(len(part.chunk), np.nan)) for own, part in zip(columns, parts)])
        for title in sorted({title for own in columns for title in own})
    }
