"""The change between two DEMs, in words for the log and the report."""

from __future__ import annotations

from collections.abc import Iterator

from ...methods.change.area import Area
from .change import Change
from .detection import FromRasters

_LEAST_STABLE = 0.25
# Stated uncertainties are too small if so many times more of the stable ground passes than should.
_TOO_MANY = 3


def volumes_in_words(change: Change) -> str:
    work, margins, unit = change.volumes.within(), change.margins(), f"{change.volumes.unit}³"
    return (
        f"Cut {work.cut:,.2f} {unit}, fill {work.fill:,.2f} {unit}. At {100 * change.confidence:g} % confidence they "
        f"are uncertain by ± {margins.cut:,.2f} {unit} and ± {margins.fill:,.2f} {unit}, and fill less cut by ± "
        f"{margins.net:,.2f} {unit}."
    )


def detection_in_words(change: Change) -> str:
    return (
        f"The level of detection at {100 * change.confidence:g} % is typically {change.usual_level:.3f} "
        f"{change.epochs.dem.crs.height_name}. It comes from {change.level.basis}. The difference passes it in "
        f"{change.changed_share:.1%} of the area, and in {change.stable_passing:.1%} of the stable ground."
    )


def reservations(change: Change, area: Area | None) -> Iterator[str]:
    shares = {feature: change.volumes.covered_share(feature) for feature in area.features} if area else {}
    if area and (short := [f"{1 - share:.0%} of {area.name(each)}" for each, share in shares.items() if share < 0.99]):
        more = f" and parts of {len(short) - 10:,} more" if len(short) > 10 else ""
        yield (
            f"The volumes leave out {', '.join(short[:10])}{more}, where a raster has no heights. Fill its gaps first, "
            "or draw BOUNDARY tighter."
        )
    if change.stable.share < _LEAST_STABLE:
        yield (
            f"Only {change.stable.share:.0%} of the ground looks unchanged, so the uncertainties rest on little. Draw "
            "STABLE around ground that you trust."
        )
    if isinstance(change.level, FromRasters) and change.stable_passing > _TOO_MANY * (1 - change.confidence):
        yield (
            f"{change.stable_passing:.0%} of the stable ground passes the level of detection, so the uncertainty "
            "rasters understate the errors. Leave them out to use the scatter on that ground."
        )
