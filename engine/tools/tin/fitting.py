"""Refining a TIN until it meets its bound, and measuring its error.

If the ground has more points than memory holds, the TIN is fitted to a share of them. It is then measured against all,
and those that are too far off join the next round.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...geometry.faces import TriangleSurface
from ...geometry.polygons import Polygon
from ...geometry.rounding import round_size
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from .ground import Ground, hull_of
from .triangulation import Segments, Triangulation

# The bound is met with this much to spare, since the files have six decimals.
_ROUNDING = 4e-6
# Points whose error is above this share of the bound join the next round too, as a new vertex may push them over it.
_NEARLY = 0.8
# If only a share of the points is held, these shares of MAX_POINTS are chosen in turn.
_BUDGETS = (0.6, 0.85, 0.96, 1.0)


class Misfit(NamedTuple):
    """The largest error and its place; the count of points that the TIN covers, and that it should but does not."""

    error: float
    place: np.ndarray
    covered: int
    uncovered: int


def error_at_count(ground: Ground, vertices: int, stage: Stage) -> float:
    """About the least error that a TIN of so many vertices can have, from some patches."""
    errors, share = [0.0], vertices / ground.count
    for points in ground.patches() if share < 1 else ():
        if len(points) > 100 and (ring := hull_of(points)) is not None:
            height_at = dict(zip((points[:, :2] @ (1, 1j)).tolist(), points[:, 2].tolist()))
            ring[:, 2] = [height_at[place] for place in (ring[:, :2] @ (1, 1j)).tolist()]
            tin = Triangulation(Segments(ring[:-1], ring[1:], Segments.on_ground(ring[1:], ring[1:]).kinds))
            tin.cut_out(lambda x, _: np.ones(len(x), bool), ground.heights)
            tin.refine(points, ground.spacing, 0.0, tin.vertex_count + int(share * len(points)), stage.still())
            errors.append(tin.largest_error)
    mean = float(np.mean(errors[1:] or errors))
    return round_size(mean, at_least=True) if mean > 0 else 0.0


@dataclass(frozen=True)
class Fitting:
    """`extra` are further points that may become vertices. At most `room` points are held at a time."""

    ground: Ground
    boundary: list[Polygon]
    extra: np.ndarray
    room: int
    threads: int

    def __call__(
        self, tin: Triangulation, bound: float, most_vertices: int, stage: Stage
    ) -> tuple[TriangleSurface, Misfit]:
        share, bound = min(self.room / self.ground.count, 1.0), max(bound - _ROUNDING, 1e-9)
        parts = each_result(
            lambda part: self._share_of(part, share), self.ground.parts, self.threads, stage.part(0, 0.1)
        )
        points, rounds = np.concatenate([self.extra, *parts]), 0
        while True:
            own = stage.part(1 - 0.9 * 0.5**rounds, 1 - 0.9 * 0.5 ** (rounds + 1) if share < 1 else 1)
            is_limited = share < 1 and bound <= 1e-9
            limit = int(most_vertices * _BUDGETS[min(rounds, len(_BUDGETS) - 1)]) if is_limited else most_vertices
            before = tin.vertex_count
            tin.refine(points, self.ground.spacing, bound, limit, own.part(0, 0.8))
            del points
            surface = TriangleSurface(*tin.vertices_and_faces(), self.ground.crs)
            least = _NEARLY * max(bound, tin.largest_error) if share < 1 else math.inf
            misfit, points = self._measured(surface, least, own.part(0.8, 1))
            is_stuck = rounds >= len(_BUDGETS) and tin.vertex_count == before
            if share == 1 or misfit.error <= bound + _ROUNDING / 2 or tin.vertex_count >= most_vertices or is_stuck:
                return surface, misfit
            points, rounds = np.concatenate([self.extra, points]), rounds + 1
            del surface

    def _share_of(self, part: Any, share: float) -> np.ndarray:
        points = self.ground.points_of(part)
        return points if share == 1 else points[np.random.default_rng(0).random(len(points)) < share]

    def _measured(self, surface: TriangleSurface, least: float, stage: Stage) -> tuple[Misfit, np.ndarray]:
        """With the points that are further off than the `least`, or as many of the worst as there is room for."""

        def measure(part: Any) -> tuple[Misfit, np.ndarray]:
            points = self.ground.points_of(part)
            errors = np.abs(surface(points[:, 0], points[:, 1]) - points[:, 2])
            missed, errors = points[np.isnan(errors)], np.nan_to_num(errors, nan=0)
            worst = int(errors.argmax()) if len(errors) else slice(0)
            misfit = Misfit(
                float(errors.max(initial=0)), points[worst].copy(), len(points) - len(missed), self._wanted(missed)
            )
            return misfit, np.column_stack([points[errors > least], errors[errors > least]])

        surface(np.empty(0), np.empty(0))  # which builds its index, before the threads would each do so
        total, held, count = Misfit(0.0, np.zeros(3), 0, 0), [], 0
        for misfit, far_off in each_result(measure, self.ground.parts, self.threads, stage, ahead=1):
            worse = misfit if misfit.error > total.error else total
            total = worse._replace(covered=total.covered + misfit.covered, uncovered=total.uncovered + misfit.uncovered)
            held.append(far_off)
            count += len(far_off)
            if count > self.room:
                far_off = np.concatenate(held)
                least = float(np.median(far_off[:, 3]))
                held = [far_off[far_off[:, 3] >= least][: self.room * 2 // 3]]
                count = len(held[0])
        return total, np.concatenate([each[:, :3] for each in held])

    def _wanted(self, points: np.ndarray) -> int:
        return int(np.count_nonzero(in_any(self.boundary, *points.T[:2]))) if self.boundary else len(points)


def in_any(polygons: list[Polygon], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(x), bool)
    for polygon in polygons if len(x) else ():
        inside |= polygon.contains(x, y, 1e-6)
    return inside
