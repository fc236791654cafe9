"""Where the input can be read in two ways that give different verdicts, the user is asked which is meant."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...io.raster.reader import Dem
from ...io.text_columns import swapped_columns
from ...points.sources import Sources
from ...rasters.lookup import values_at
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from .accuracy import Assessment
from .check_points import TESTED, CheckPoints, some_of
from .placing import swap_remedy
from .rows import COMMENTED, Rows

# A second column of heights is a rival if it is typically this near the first, in centimetres. One that is further
# off is something else, such as an antenna's height or a height above the ellipsoid.
_RIVAL_WITHIN = 100.0
# x and y seem swapped if the other order fits this many times better, at this many points or more.
_BETTER_FIT, _FEWEST_TO_FIT = 3.0, 5


def check_axes(found: Assessment, if_swapped: np.ndarray, sources: Sources, dem: Dem, stage: Stage) -> None:
    """On a local grid, points may lie on the DEM in either order. `if_swapped` are its heights in the other."""
    points = found.points
    as_read, swapped = (
        np.abs(heights - points.z)[np.isfinite(heights)] for heights in (values_at(dem, points.x, points.y), if_swapped)
    )
    if len(swapped) < max(len(as_read), _FEWEST_TO_FIT):
        return
    misfit, other_misfit = np.median(as_read), np.median(swapped)
    if misfit > _BETTER_FIT * other_misfit + 1 / found.centimetres or (
        len(swapped) > 2 * len(as_read) and other_misfit <= _BETTER_FIT * misfit
    ):
        finding = (
            f"x and y of {sources.name} seem to be swapped. As they are read, {len(as_read):,} points lie on the DEM, "
            f"typically {misfit * found.centimetres:.1f} cm off. The other way round {len(swapped):,} do, "
            f"{other_misfit * found.centimetres:.1f} cm off. {swap_remedy(sources)}"
        )
        if found.job.accuracy_class and all(map(swapped_columns, (each for each in sources.files if each.count))):
            raise DemsmithError(f"{finding} If it does not, give COLUMNS in their present order.")
        stage.warn(finding)


def refuse_guesses(found: Assessment, rows: Rows, points: CheckPoints, factor: float, name: str) -> None:
    """`points` are all the rows, and `factor` turns their heights into the DEM's unit."""
    job = found.job
    if job.accuracy_class is None:
        return
    on_dem, selected, is_open = points.status == TESTED, rows.selected, ~points.is_vegetated
    counted = on_dem & selected & is_open

    def excess(residuals: np.ndarray) -> np.ndarray:
        """Some points meet the class if there are any, and this adds up to no more than 0 over them."""
        return np.asarray((residuals * found.centimetres) ** 2 + job.check_rmse**2 - (job.accuracy_class or 0) ** 2)

    own = excess(points.residuals)
    questions = {}
    if rows.by_guess.any():
        questions[
            f"whether its column Class holds LAS classes, which leaves out {points.named(rows.by_guess)}. If it does, "
            "set POINTS=ground. If it does not, set POINTS=all, or give it as COVER_FIELD"
        ] = [np.flatnonzero(rows.by_guess & on_dem & is_open)]
    if (commented := on_dem & is_open & (rows.reasons == COMMENTED)).any():
        questions[
            f"whether the lines of {points.named(commented)}, which start with #, % or //, are comments or check "
            "points. Delete those lines, or take the marks off"
        ] = list(np.flatnonzero(commented)[:, None])
    unsure = defaultdict(list)
    for row in np.flatnonzero(on_dem & selected).tolist():
        if not found.covers[points.covers[row]].is_sure:
            unsure[points.covers[row]].append(row)
    if unsure:
        questions[
            f"whether these values of {job.cover_field} mean vegetation: {some_of(sorted(unsure), 20)}. List all the "
            "values that do in VEGETATED, or leave COVER_FIELD out if none does"
        ] = [np.array(group) for group in unsure.values()]
    # Each by itself, for the shortest question, and then all together.
    together = [group for groups in questions.values() for group in groups]
    for question, groups in [*questions.items(), (". It also depends on ".join(questions), together)]:
        if groups and _can_be(not found.meets_class, own, counted, groups):
            raise DemsmithError(f"The verdict on {name} depends on {question}.")
    for title, z in rows.other_z.items():
        z = np.where(np.isnan(z), points.z, factor * z)
        is_rival = counted.any() and np.median(np.abs(z - points.z)[counted]) * found.centimetres < _RIVAL_WITHIN
        if is_rival and (excess(points.dem_z - z)[counted].sum() <= 0) != found.meets_class:
            raise DemsmithError(
                f"The verdict on {name} depends on which of its columns holds the surveyed heights: {title} could, as "
                "well as the one that was taken. Set COLUMNS to their meanings in order, such as name,x,y,-,z."
            )


def _can_be(passed: bool, excess: np.ndarray, counted: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether the class is `passed` or not with some choice of the groups of rows, beside the others that count."""
    sure = counted.copy()
    sure[np.concatenate(groups)] = False
    sums = np.array([excess[group].sum() for group in groups if len(group)])
    if not sure.any():
        return not passed or bool((sums <= 0).any())
    if passed:
        return bool(excess[sure].sum() + sums[sums < 0].sum() <= 0)
    return bool(excess[sure].sum() + sums[sums > 0].sum() > 0)
