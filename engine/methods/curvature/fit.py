"""The IR-CIM iteration: a smooth surface through values known at some cells of a grid.

Each round corrects the surface window by window. A grid that fits in memory is one window. Otherwise windows
overlap, and grow to hold the gaps that they touch; a coarse solution of the whole grid supports a gap too wide
for that. The misfit is judged over the whole grid, so every window goes through the same rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ....kernels.curvature.operators import misfit_at_data
from ...geometry.grid import Tile, split
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.threads import in_order, thread_count
from .known_cells import PIECE, KnownCells, fits
from .multigrid import Multigrid, padded
from .window import CurvatureWindow

# Weak springs make the first round smooth; stiffer ones then bring the surface to the data.
_FIRST_ANCHOR, _ANCHOR_GROWTH, _STIFFEST = 0.1, 10.0, 1000.0
# The closing correction leaves this share of the tolerance, so that noise is not chased and rounding has room.
_LEFT_OF_TOLERANCE = 0.9


class Goal(NamedTuple):
    """Rounds end when the RMS misfit is within `tolerance`. `accuracy` is that of each linear solution.

    With no rounds at all, the surface is the membrane through the data.
    """

    tolerance: float
    most_rounds: int
    accuracy: float


class Fit(NamedTuple):
    """`misfits` is the RMS after each round."""

    surface: ScratchRaster
    misfits: list[float]


def fit_surface(
    known_cells: KnownCells, goal: Goal, memory: Memory, threads: int, stage: Stage,
    start: ScratchRaster | None = None, on_round: Callable[[int, float], None] = lambda number, misfit: None,
) -> Fit:  # fmt: skip
    """`start` is a surface to improve, which is changed."""
    area, held = known_cells.heights.area, fits(known_cells.heights.area, memory)
    surface = start or ScratchRaster.blank(area, np.float32, memory, held)
    overview = None
    if not held:
        from .overview import Overview  # with scipy.ndimage, which a grid that fits need not wait for

        stage.info("The grid does not fit in MEMORY_MB, so it is solved in overlapping windows.")
        at_once = stage.still()
        overview = Overview(
            known_cells, lambda few, room: fit_surface(few, goal, room, threads, at_once).surface, memory, at_once
        )
    plan = overview.windows() if overview else [(area, area)]
    corrected = surface if held else ScratchRaster.blank(area, np.float32, memory, False)
    misfits: list[float] = []
    catchments: dict[Tile, tuple[str, float]] = {}
    progress = 0.0

    with ThreadPoolExecutor(thread_count(threads)) as pool:

        def opened(tile: Tile, first_round: bool) -> CurvatureWindow:
            solver = Multigrid(tile.rows, tile.cols, pool, thread_count(threads), lambda: stage.reach(progress))
            known = ~np.isnan(known_cells.heights.read(tile))
            supported, heights = overview.supports(tile) if overview else (np.s_[:0], 0.0)
            known[supported] = True
            window = CurvatureWindow(known, known_cells.cell, solver)
            load(window, tile)
            if tile in catchments:
                path, deepest_sag = catchments[tile]
                window.catchments = np.fromfile(path, np.float32).reshape(window.surface.shape), deepest_sag
            if first_round and start is None:
                window.surface[1:-1, 1:-1][supported] = heights
            return window

        def load(window: CurvatureWindow, tile: Tile) -> CurvatureWindow:
            window.solver.sweep(misfit_at_data, *known_cells.read(tile), surface.read(tile), window.surface)
            return window

        def put_away(window: CurvatureWindow, tile: Tile) -> None:
            if window.catchments and tile not in catchments:
                catchments[tile] = memory.staging.scratch_path("catchments"), window.catchments[1]
                window.catchments[0].tofile(catchments[tile][0])
            window.release()

        whole = opened(area, True) if held else None

        def windows() -> Iterator[CurvatureWindow]:
            """Each with the misfit loaded. What the caller leaves in it is added to the surface."""
            nonlocal surface, corrected, progress
            for number, (core, tile) in enumerate(plan):
                progress = 1 - 0.7 ** (len(misfits) + number / len(plan))
                window = load(whole, tile) if whole else opened(tile, not misfits)
                yield window
                if not held:
                    corrected.write(core, surface.read(core))
                corrected.add(core, window.surface[1:-1, 1:-1][core.within(tile)])
                if not held:
                    put_away(window, tile)
            surface, corrected = corrected, surface

        largest = math.inf
        while len(misfits) < goal.most_rounds and (not misfits or misfits[-1] > goal.tolerance):
            for window in windows():
                window.make_harmonic(goal.accuracy)
                window.smooth_curvature(goal.accuracy)
                window.follow_curvature(
                    min(_FIRST_ANCHOR * _ANCHOR_GROWTH ** min(len(misfits), 9), _STIFFEST), goal.accuracy
                )
            misfit, largest = _measure(known_cells, surface, threads)
            misfits.append(misfit)
            on_round(len(misfits), misfit)

        allowed = _LEFT_OF_TOLERANCE * goal.tolerance
        if largest > allowed:
            for window in windows():
                window.surface -= np.clip(window.surface, -allowed, allowed, out=window.curvature)
                window.make_harmonic(goal.accuracy)
    return Fit(surface, misfits)


def _measure(known_cells: KnownCells, surface: ScratchRaster, threads: int) -> tuple[float, float]:
    """The RMS and the largest misfit at the data."""

    def of_piece(piece: Tile) -> tuple[float, int, float]:
        tile = piece.grown(1).clipped(surface.area)
        heights, across, down = known_cells.read(tile)
        misfit = padded(tile.rows, tile.cols)
        misfit_at_data(heights, across, down, surface.read(tile), misfit, 1, tile.rows + 1)
        misfit = misfit[1:-1, 1:-1][piece.within(tile)]
        count = np.count_nonzero(~np.isnan(heights[piece.within(tile)]))
        return float(np.einsum("ij,ij", misfit, misfit)), count, float(np.abs(misfit).max())

    squares, counts, largest = np.array(list(in_order(of_piece, split(surface.area, PIECE), threads))).T
    return math.sqrt(squares.sum() / max(counts.sum(), 1)), float(largest.max())


DEFAULT_TOLERANCE_METRES = 0.01


def goal_for(tolerance: float, most_rounds: int, z_unit: float) -> Goal:
    """However loose the tolerance, the gaps are solved to millimetres; and no closer than Float32 can follow."""
    return Goal(tolerance, most_rounds, max(min(tolerance, DEFAULT_TOLERANCE_METRES / z_unit) / 4, 2e-5))
