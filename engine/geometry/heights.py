"""Whether z means the same in two coordinate systems, and what turns one into the other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from .crs import Crs
from .units import same_unit
from .vertical import same_datum

# One reading of the heights is clearly the right one if the other leaves a misfit this many times as large.
CLEARLY_BETTER = 3.0


def unit_factor(given: Crs, wanted: Crs) -> float:
    """Negative between heights and depths."""
    return given.up * given.z_unit / (wanted.up * wanted.z_unit)


def datums_differ(one: Crs, other: Crs) -> bool:
    """False unless both say what their heights are measured from."""
    if one.has_vertical and other.has_vertical:
        return not same_datum(one.reference(), other.reference())
    for named, unnamed in ((one, other), (other, one)):
        if named.has_vertical and unnamed.has_ellipsoidal_heights:
            # WKT 1 can state ellipsoidal heights only as a vertical datum of that name.
            return "ellipsoid" not in datum_name(named).lower()
    return False


def datum_name(crs: Crs) -> str:
    return str(crs.reference().GetAttrValue("VERT_DATUM")) if crs.has_vertical else "the ellipsoid"


def unit_in_doubt(one: Crs, other: Crs) -> bool:
    """Whether, on one map, one has depths or a unit of height of its own, and the other has a CRS that does not say.

    The silent one may be in map units, as is usual. But many programs drop the unit, so it may be the other's.
    """
    stated, silent = (one, other) if one.stated_z_unit else (other, one)
    if not stated.stated_z_unit or silent.stated_z_unit or not silent:
        return False
    return not same_unit(unit_factor(stated, silent), 1) and one.same_map(other)


def misfit(heights: np.ndarray, others: np.ndarray) -> float:
    """Where they agree best, since one of them may be on trees, walls or heaps. Infinite if they never meet."""
    apart = np.abs(heights - others)
    apart = apart[np.isfinite(apart)]
    return float(np.quantile(apart, 0.25)) if len(apart) else np.inf


def with_units_settled(
    systems: tuple[Crs, Crs], names: tuple[str, str], sample: Callable[[], tuple[np.ndarray, np.ndarray]], stage: Stage
) -> tuple[Crs, Crs]:
    """The systems of two inputs that are to be compared, with a unit that is in doubt decided by their heights.

    `sample` gives the z of each at some common places, and is called only if there is a doubt.
    """
    if not unit_in_doubt(*systems):
        return systems
    stating, other = (0, 1) if systems[0].stated_z_unit else (1, 0)
    stated, silent, heights = systems[stating], systems[other], sample()
    stated_z, silent_z = heights[stating], heights[other]
    # Both in the unit of the one that states it.
    as_they_are, converted = misfit(stated_z, silent_z), misfit(stated_z, unit_factor(silent, stated) * silent_z)
    if as_they_are == np.inf:  # the job will say that they do not overlap
        return systems
    doubt = f"{names[stating]} has {stated.z_in_words}, and {names[other]} does not state its unit of height."
    if CLEARLY_BETTER * as_they_are < converted:
        silent = silent.with_heights_of(stated) if stated.has_depths else replace(silent, stated_z_unit=stated.z_unit)
    elif CLEARLY_BETTER * converted < as_they_are:
        silent = replace(silent, stated_z_unit=silent.map_unit)
    else:
        raise DemsmithError(
            f"{doubt} Its values do not tell whether they are the same, or {silent.z_in_words}. Give it a CRS with a "
            "vertical part, as in EPSG:26918+5703: by CRS for points, or by Assign projection for a raster."
        )
    stage.info(f"{doubt} The two agree only if it has {silent.z_in_words}, so DEMsmith assumes that it does.")
    return (stated, silent) if stating == 0 else (silent, stated)
