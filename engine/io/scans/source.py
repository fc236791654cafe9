"""What the readers of scans and meshes share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from ....kernels.search.buckets import Box
from ...runtime.errors import DemsmithError
from ..arrays import TableChunk
from ..prj import crs_beside
from ..voids import HUGE

# No coordinate in any unit is this large.
_LARGEST = 1e12
# Scanners give intensity from 0 to 1, and LAS has whole numbers up to this.
FULL_INTENSITY = 65535


class ScanSource:
    """A subclass sets `count` and `attributes`, and gives `tables`."""

    def __init__(self, path: str) -> None:
        self.path, self.crs, self.count = path, crs_beside(path), 0
        self.attributes: tuple[str, ...] = ("x", "y", "z")
        self.notes: list[str] = []
        self.voids: dict[int, int] = {}

    def tables(self) -> Iterator[Callable[[], np.ndarray]]:
        """Functions that each load some points, with a column for each attribute."""
        raise NotImplementedError

    def damaged(self, cause: str) -> DemsmithError:
        return DemsmithError(f"{self.path} is truncated or damaged: {cause}. Copy or export the file again.")

    def within(self, box: Box) -> ScanSource:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], TableChunk]]:
        for number, load in enumerate(self.tables()):
            yield partial(self._chunk, number, load)

    def _chunk(self, number: int, load: Callable[[], np.ndarray]) -> TableChunk:
        with np.errstate(invalid="ignore", over="ignore"):
            rows = load()
        # A scan that is kept as a grid has NaN where a pulse had no return.
        rows[np.isnan(rows[:, :2]).any(axis=1), 2] = np.nan
        sizes = np.abs(rows[np.abs(rows[:, 2]) < HUGE, :3])
        if (sizes >= _LARGEST).any():
            raise self.damaged(f"it has a coordinate of {sizes.max():.3g}")
        chunk, self.voids[number] = TableChunk.with_heights(self.attributes, rows)
        return chunk

    def note_if_on_edge(self) -> None:
        """For the formats of 3D modelling, whose programs often have y point up."""
        first = next(self.chunks(()), None)
        points = first().rows[:, :3] if first else np.empty((0, 3))
        # The first chunk of a large model may be one wall of it.
        if len(points) > 3 and len(points) >= self.count / 2:
            width, depth, height = np.ptp(points, axis=0)
            if 2 * depth < min(width, height):
                self.notes.append(
                    f"{self.path} spans {depth:.4g} in y and {height:.4g} in z, as if y pointed up. Its z is taken "
                    "for the height. Unless it is a wall or a cliff, export it again with z up."
                )
