"""A TIN as it grows: first its fixed edges, and then the worst points one by one."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box, bounds_of
from ....kernels.search.neighbours import NONE
from ....kernels.tin import constraints, greedy
from ....kernels.tin.constraints import CORNERS, FIXED, VERTICES, FixedMesh
from ....kernels.tin.triangulation import Mesh
from ...points.store import even_spacing, sorted_into_buckets
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

_FAR_VERTICES = 3
_VERTICES_BETWEEN_REPORTS = 50_000


class Segments(NamedTuple):
    """Rows of x, y and z at the two ends of each, with NaN for a height that is the ground's; and the kind of each."""

    starts: np.ndarray
    ends: np.ndarray
    kinds: np.ndarray

    @classmethod
    def on_ground(cls, starts: np.ndarray, ends: np.ndarray) -> Segments:
        starts, ends = (np.column_stack([places[:, :2], np.full(len(places), np.nan)]) for places in (starts, ends))
        return cls(starts, ends, np.full(len(starts), FIXED))

    @classmethod
    def joined(cls, parts: list[Segments]) -> Segments:
        return cls(*map(np.concatenate, zip(*parts)))


class Triangulation:
    """It works from an `origin` among the data, and takes and gives map coordinates."""

    def __init__(self, segments: Segments) -> None:
        places = np.concatenate([segments.starts, segments.ends])
        self._origin = np.append(np.floor(places[:, :2].min(axis=0)), 0)
        places, size = places - self._origin, np.ceil(np.ptp(places[:, :2], axis=0).max()) + 2
        none, self._unused = np.empty(0, np.int32), _FAR_VERTICES
        self._tin = FixedMesh(
            Mesh(np.empty((0, 3)), none, none, none, np.empty((0, 3))),
            np.empty(0, np.uint8),
            np.array([_FAR_VERTICES, 4]),
            none,
        )
        self._heap = greedy.ErrorHeap(none, np.empty(0), none, none, np.zeros(1, np.int64))
        self._make_room(len(places) + 1000)
        mesh = self._tin.mesh
        mesh.vertices[:3] = np.array([(-11, -7, np.nan), (17, -5, np.nan), (-3, 19, np.nan)]) * size
        mesh.corners[:3] = mesh.starts[:3] = range(3)
        mesh.twins[:3] = NONE
        self._fix(places, segments.kinds)

    def _make_room(self, vertices: int) -> None:
        def grown(values: np.ndarray, count: int, blank: int = 0) -> np.ndarray:
            longer = np.full((count, *values.shape[1:]), blank, values.dtype)
            longer[: len(values)] = values
            return longer

        (mesh, kinds, used, _), heap, triangles = self._tin, self._heap, 2 * vertices
        corners, twins = grown(mesh.corners, 4 * triangles), grown(mesh.twins, 4 * triangles)
        mesh = Mesh(grown(mesh.vertices, vertices), corners, twins, grown(mesh.starts, vertices), mesh.circles)
        self._tin = FixedMesh(mesh, grown(kinds, 4 * triangles), used, np.empty(triangles, np.int32))
        self._heap = greedy.ErrorHeap._make([*(grown(values, triangles, NONE) for values in heap[:4]), heap.size])

    def _fix(self, places: np.ndarray, kinds: np.ndarray) -> None:
        # In rounds of growing density, each to and fro in bands, so that every vertex is quick to find and to add.
        rounds = np.log2(np.random.default_rng(0).permutation(len(places)) + 1).astype(int) // 2
        bands = (places[:, 1] / (places[:, 1].max() + 1) * 2**rounds).astype(int)
        order, numbers = (
            np.lexsort((np.where(bands & 1, -1, 1) * places[:, 0], bands, rounds)),
            np.empty(len(places), np.int64),
        )
        if not constraints.add_vertices(self._tin, places[order], numbers):
            raise self._tangle(places[0])
        numbers[order] = numbers.copy()
        rows = np.column_stack([*numbers.reshape(2, -1), kinds])[np.argsort(-kinds, kind="stable")]
        done = 0
        while done < len(rows):
            self._make_room(max(2 * int(self._tin.used[VERTICES]), len(self._tin.mesh.vertices)))
            done = constraints.fix_segments(self._tin, rows, done, np.empty((len(self._tin.waiting), 2), np.int64))
            if done < 0:
                raise self._tangle(self._tin.mesh.vertices[rows[-1 - done, 0]])
        constraints.restore_delaunay(self._tin)

    def _tangle(self, place: np.ndarray) -> DemsmithError:
        x, y, _ = place + self._origin
        return DemsmithError(
            f"The lines near {x:.2f}, {y:.2f} lie too nearly on top of each other to be edges of a TIN. Snap "
            "BREAK_LINES and BOUNDARY together there, or move them apart."
        )

    @property
    def _triangles(self) -> np.ndarray:
        """Rows of three vertices and a region. They may be changed."""
        return np.asarray(self._tin.mesh.corners[: self._tin.used[CORNERS]].reshape(-1, 4))

    def cut_out(
        self,
        covers: Callable[[np.ndarray, np.ndarray], np.ndarray],
        ground: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        """Keep the regions that the surface `covers`, and give their vertices the heights of the `ground`."""
        constraints.number_regions(self._tin)
        triangles, vertices = self._triangles, self._tin.mesh.vertices
        (ax, ay), (bx, by), (cx, cy) = vertices[triangles[:, :3], :2].transpose(1, 2, 0)
        areas, rims = (
            (bx - ax) * (cy - ay) - (by - ay) * (cx - ax),
            np.hypot(bx - ax, by - ay) + np.hypot(cx - ax, cy - ay),
        )
        # The middle of its stoutest triangle is well inside a region.
        order = np.lexsort((-areas / rims, triangles[:, 3]))
        stoutest = order[np.unique(triangles[order, 3], return_index=True)[1]]
        x, y, _ = (vertices[triangles[stoutest, :3]].mean(axis=1) + self._origin).T
        is_kept = covers(x.copy(), y.copy())
        is_kept[triangles[triangles[:, :3].min(axis=1) < _FAR_VERTICES, 3]] = False
        triangles[:, 3] = is_kept[triangles[:, 3]]
        used = np.unique(triangles[triangles[:, 3] > 0, :3])
        self._unused = int(self._tin.used[VERTICES]) - len(used)
        draped = used[np.isnan(vertices[used, 2])]
        if len(draped):
            vertices[draped, 2] = ground(vertices[draped, 0] + self._origin[0], vertices[draped, 1] + self._origin[1])
        if np.isnan(vertices[used, 2]).any():
            raise self._tangle(vertices[used[np.isnan(vertices[used, 2])][0]])

    @property
    def vertex_count(self) -> int:
        return int(self._tin.used[VERTICES]) - self._unused

    @property
    def largest_error(self) -> float:
        """Among the points of the last `refine`. It is 0 if they are all within its bound."""
        return float(self._heap.errors[0]) if self._heap.size[0] else 0.0

    def refine(self, points: np.ndarray, spacing: float, bound: float, most_vertices: int, stage: Stage) -> None:
        """Add the worst of these points, which are changed, until the rest are within the bound."""
        if not len(points):
            return
        points -= self._origin
        box = Box(*bounds_of(points)[:4]).grown(spacing / 2)
        side = max(spacing, even_spacing(box, 2 * len(points)))
        buckets = sorted_into_buckets(points, box, side, side)
        candidates = greedy.TinCandidates(buckets, np.empty((buckets.rows, 2)))
        greedy.measure_rows(*candidates)
        greedy.scan_all(self._tin, candidates, self._heap, bound)
        while self.largest_error and self.vertex_count < most_vertices:
            used = int(self._tin.used[VERTICES])
            limit = min(used + min(used, _VERTICES_BETWEEN_REPORTS), most_vertices + self._unused)
            if limit >= len(self._tin.mesh.vertices):
                self._make_room(min(max(limit * 3 // 2, 20_000), most_vertices + self._unused) + 1)
            greedy.insert_worst(self._tin, candidates, self._heap, bound, limit)
            # The error falls about as the count of vertices rises.
            stage.reach(max(self.vertex_count / most_vertices, bound / (self.largest_error or bound or 1)))

    def vertices_and_faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The faces are anticlockwise."""
        faces, is_used = self._triangles[self._triangles[:, 3] > 0, :3], np.zeros(self._tin.used[VERTICES], bool)
        is_used[faces] = True
        numbers = np.cumsum(is_used, dtype=np.int32) - 1
        return self._tin.mesh.vertices[: len(is_used)][is_used] + self._origin, numbers[faces]
