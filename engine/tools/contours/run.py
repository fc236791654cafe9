"""From a DEM to contours that are fit to print."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from ...geometry.grid import Tile, split
from ...geometry.rounding import round_size
from ...io.cad.dxf import write_polylines
from ...io.raster.reader import Dem
from ...io.vector.writer import VectorTarget
from ...jobs.contours import DEPRESSION, INDEX, INDEX_DEPRESSION, INTERMEDIATE, KINDS, ContoursJob
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .joining import joined
from .pieces import Piece, Tracer
from .relief import Relief, usual_index

# It is fixed, since a line has a vertex wherever it crosses a seam.
TILE_SIDE = 512
# The least length of a line: so many metres, but within these numbers of cells.
_SHORTEST_METRES, _SHORTEST_CELLS = 5.0, (8, 100)
_LAYERS = {kind: f"CONTOUR-{kind.upper().replace(' ', '-')}" for kind in KINDS}
# AutoCAD's numbers: light and dark brown, and light and dark blue.
_COLOURS = dict(zip(_LAYERS.values(), (33, 34, 151, 152)))


def run(job: ContoursJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target, dem = VectorTarget.claim(staging, job.output, "OUTPUT", with_dxf=True), Dem(job.dem, stage=stage)
    grid, crs, relief = dem.grid, dem.crs, Relief.of(dem, stage)
    interval = job.interval or max(relief.suitable_interval(crs.z_unit), _least_interval(job))
    relief.require_sensible(interval, crs.z_unit)
    tolerance, every = (
        job.tolerance_for(interval),
        usual_index(interval) if job.index_every is None else job.index_every,
    )
    cell, shortest = _cell_lengths(dem), job.min_length
    if shortest is None:
        metres = _SHORTEST_METRES / (1 if crs.in_degrees else crs.map_unit)
        shortest = float(np.clip(metres, *(cells * cell.max() for cells in _SHORTEST_CELLS)))
    chosen = "" if job.interval else ", chosen to suit the relief"
    stage.info(
        f"Contours every {interval:g} {crs.height_name}{chosen}. Along each, the DEM is within {tolerance:g} "
        f"{crs.height_name} of its height. Lines under {shortest:.3g} {'m' if crs.in_degrees else crs.length_name} are "
        "left out."
    )
    tracer, squares = (
        Tracer(dem, interval, job.base, tolerance, shortest / cell.max()),
        Tile(0, 0, grid.cols - 1, grid.rows - 1),
    )
    tiles = each_result(tracer, list(split(squares, TILE_SIDE)), job.threads, stage, ahead=2)
    counts = Counter[str]()

    def is_on_seam(col: float, row: float) -> bool:
        return (col % TILE_SIDE == 0 and 0 < col < squares.cols) or (row % TILE_SIDE == 0 and 0 < row < squares.rows)

    def finished(pieces: Iterable[Piece]) -> Iterator[tuple[np.ndarray, tuple[float, str]]]:
        # On the map, every line is to have the higher ground on its left.
        way = int(np.sign(grid.x.step * grid.y.step * crs.up))
        for level, places in pieces:
            if np.hypot(*(np.diff(places, axis=0) * cell).T).sum() >= shortest:
                height = float(Decimal(repr(job.base)) + level * Decimal(repr(interval)))
                cols, rows = places[::way].T + 0.5
                vertices = np.column_stack([grid.x.at(cols), grid.y.at(rows), np.full(len(cols), height)])
                counts.update(lines=1, vertices=len(vertices))
                yield vertices, (height, _kind(vertices, bool(every) and level % every == 0))

    lines = finished(joined(tiles, is_on_seam))
    if target.driver == "DXF":
        write_polylines(target.path, crs, _COLOURS, ((vertices, _LAYERS[kind]) for vertices, (_, kind) in lines))
    else:
        target.write_lines(crs, {"elevation": float, "kind": str}, lines)
    if counts:
        stage.info(f"{counts['lines']:,} lines with {counts['vertices']:,} vertices.")
    else:
        stage.warn(
            f"There are no contours: the DEM's heights span about {relief.span:.3g} {crs.height_name}. Lower INTERVAL "
            "or MIN_LENGTH."
        )
    return {"OUTPUT": job.output, "INTERVAL_USED": interval, "LINE_COUNT": counts["lines"]}


def _least_interval(job: ContoursJob) -> float:
    """That a given tolerance allows."""
    return round_size(2 * job.tolerance, at_least=True) if job.tolerance else 0.0


def _cell_lengths(dem: Dem) -> np.ndarray:
    """Across and down, in map units, or in metres for a DEM in degrees."""
    steps, bounds = np.abs([dem.grid.x.step, dem.grid.y.step]), dem.grid.bounds()
    if not dem.crs.in_degrees:
        return np.asarray(steps)
    return np.asarray(steps * np.ravel(dem.crs.metres_per_unit(np.array([(bounds.south + bounds.north) / 2]))))


def _kind(vertices: np.ndarray, is_index: bool) -> str:
    """A ring that runs clockwise has the lower ground inside."""
    x, y = (vertices[:, :2] - vertices[0, :2]).T
    if x[-1] == y[-1] == 0 and x[:-1] @ y[1:] < x[1:] @ y[:-1]:
        return INDEX_DEPRESSION if is_index else DEPRESSION
    return INDEX if is_index else INTERMEDIATE
