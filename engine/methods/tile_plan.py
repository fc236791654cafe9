"""Which tiles a job's grid is cut into, and which of them have to wait for a damaged file."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.boxes import box_table, meeting
from ..geometry.grid import Grid
from ..points.survey import Survey
from ..runtime.errors import present
from ..runtime.feedback import Stage
from ..tiling.layout import GridPart, by_files, squares, tile_name, usual_width


def planned_parts(
    grid: Grid, survey: Survey, width: float | None, reach: float, filled: Sequence[Box], stage: Stage
) -> list[GridPart]:
    """Cells have heights only within `reach` of the files, or in the `filled` boxes."""
    files, catalogue = _file_bounds(survey), present(survey.sources.catalogue)
    damaged = [(path, damage.bounds) for path, damage in catalogue.damaged.items()]
    placed = [(path, box) for path, box in damaged if box and box.meets(grid.bounds()) and np.isfinite(box).all()]
    parts = None
    if width is None:
        parts = by_files(grid, [(tile_name(survey.sources.shown(path)), box) for path, box in [*files, *placed]])
    # Where a file without a header belongs can only be guessed, from the gaps among the others.
    gaps = [grid.bounds(part.cells) for part in parts or () if part.is_extra and len(placed) < len(damaged)]
    if parts is None:
        if width is None:
            width = usual_width(grid)
            stage.info(
                f"The files overlap or share a name, so the tiles are squares of {width:g} {survey.crs.length_name}. "
                "TILE_WIDTH sets that."
            )
        parts = squares(grid, width)
    boxes = box_table([*(box.grown(reach) for _, box in files), *filled])

    def is_made(part: GridPart) -> bool:
        box = grid.bounds(part.cells)
        if catalogue.is_near_damage(box.grown(reach)) or any(map(box.grown(grid.cell_size).meets, gaps)):
            return False
        return not part.is_extra or bool(meeting(boxes, box))

    return list(filter(is_made, parts))


def _file_bounds(survey: Survey) -> list[tuple[str, Box]]:
    """Of all their points, but for any strays."""
    known, files = present(survey.sources.catalogue).bounds, survey.sources.files
    bounds = {source.path: known[source.path] for source in files if source.path in known}
    usual = np.median([max(box.width, box.height) for box in bounds.values()])
    for batch_file, batches in _batches_by_file(survey).items():
        kept, stated = reduce(Box.union, batches), bounds[files[batch_file].path]
        # Noise and strays that no selection takes can lie anywhere.
        if max(stated.width, stated.height) > 2 * max(kept.width, kept.height) + usual * (len(bounds) > 2):
            bounds[files[batch_file].path] = kept
    return list(bounds.items())


def _batches_by_file(survey: Survey) -> dict[int, list[Box]]:
    boxes: dict[int, list[Box]] = {}
    for batch in survey.store.batches:
        boxes.setdefault(survey.file_of_chunk[batch.chunk], []).append(batch.bounds)
    return boxes
