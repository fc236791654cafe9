"""What MAX_ERROR means for each layer, and whether decoded cells keep to it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .analysis import near_no_data
from .description import Description
from .mappings import bits_of, keys_of


class Tolerance(NamedTuple):
    """`max_error` is in the units of the stored cells."""

    max_error: float = 0.0
    no_data: float | None = None

    def allows(self, cells: np.ndarray, decoded: np.ndarray) -> bool:
        changed = bits_of(cells) != bits_of(decoded)
        if not self.max_error or not changed.any():
            return not changed.any()
        before, after = cells[changed], decoded[changed]
        with np.errstate(all="ignore"):
            if cells.dtype.kind == "f":
                errors = abs(before.astype(np.float64) - after)
            else:
                errors = keys_of(np.maximum(before, after)) - keys_of(np.minimum(before, after))
            void = near_no_data(before, self.no_data) | near_no_data(after, self.no_data)
            return bool((errors <= self.max_error).all() and not void.any())


def tolerances(description: Description, max_error: float) -> list[Tolerance]:
    """Masks, transparency and classes are not heights, and are always kept exactly."""
    result = []
    for layer in description.layers:
        band = description.bands[layer.band - 1]
        scale = abs(float(band.scale or 1))
        exact = band.colour == "Alpha" or band.palette or band.categories or not 0 < scale < math.inf
        result.append(Tolerance() if layer.is_mask else Tolerance(0.0 if exact else max_error / scale, band.void))
    return result


def forget_statistics(description: Description) -> None:
    """For a raster whose cells are no longer those that were counted."""
    for band in description.bands:
        if "" in band.metadata:
            band.metadata[""] = [item for item in band.metadata[""] if not item.startswith("STATISTICS_")]
