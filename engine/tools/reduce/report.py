"""What a reduction removed, and what that and other values of β cost in the DEM."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...geometry.grid import Grid, Tile
from ...jobs.reduce import ReduceJob
from ...methods.idw import plain_idw
from ...points.labelling import PointTiles
from ...points.tiler import Neighbourhood, grid_tiles
from ...rasters.slopes import BINS_PER_DEGREE, SlopeMap
from ...reports import provenance
from ...reports.chart import COLOURS, Chart
from ...reports.maps import css
from ...runtime.feedback import Stage
from .thinning import REPEATED, is_removed, survivors

TRIAL_BETAS = (75, 80, 85, 90, 95)
_COUNTED_AT_A_TIME = 1 << 22


def write_report(
    path: str, job: ReduceJob, tiles: PointTiles, slopes: SlopeMap, grid: Grid, beta: float,
    classes: np.ndarray, removed: np.ndarray, restored: int, stage: Stage,
) -> None:  # fmt: skip
    """Bit 0 of `removed` is this run; the next ones are the trials."""
    survey, count = tiles.survey, tiles.survey.store.count
    tally = np.zeros((256, 256), np.int64)
    for start in range(0, len(removed), _COUNTED_AT_A_TIME):
        part = slice(start, start + _COUNTED_AT_A_TIME)
        pairs = 256 * classes[part].astype(np.int32) + removed[part]
        tally += np.bincount(pairs, minlength=tally.size).reshape(tally.shape)
    tally[:, REPEATED] = 0
    gone = [tally[:, is_removed(np.arange(256), bit)].sum(axis=1) for bit in range(1 + len(TRIAL_BETAS))]
    shares = [100 * (1 - by_class.sum() / count) for by_class in gone]
    errors = _dem_errors(tiles, grid, removed, stage)

    report, across, up = (
        provenance.begun("Point reduction", job, survey.crs),
        survey.crs.length_name,
        survey.crs.height_name,
    )
    report.facts(
        {
            "Points considered": f"{count:,} {survey.selection}",
            "Other points": f"{survey.total - count:,}, {'kept' if job.other_points == 'keep' else 'dropped'}",
            "β and cell size": f"{beta:g} %, {tiles.size:.4g} {across}",
            "Kept": f"{count - gone[0].sum():,} ({shares[0]:.1f} %)",
            **({} if job.max_error is None else {f"Put back to stay within {job.max_error:g} {up}": f"{restored:,}"}),
            "RMSE against the DEM of all points": f"{errors[0]:.4f} {up}",
        }
    )
    report.paragraph("A cell is thinned to one point if at least β % of its points lie on one flat class of slope.")
    report.heading("Slope")
    report.drawing(_histogram(slopes))
    totals = tally.sum(axis=1)
    report.table(
        ("Class", "Slope", "Points", "Kept", "Removed"),
        (
            (
                number or "None",
                label,
                f"{totals[number]:,}",
                f"{totals[number] - gone[0][number]:,}",
                f"{gone[0][number]:,}",
            )
            for number, label in enumerate(["unknown", *slopes.labels])
            if number or totals[0]
        ),
    )
    report.heading("Size against error")
    report.paragraph(
        f"Each reduced cloud is gridded by sector IDW in cells of {grid.cell_size:g} {across}, and compared cell "
        "by cell with the same grid of all points. The trials put no points back."
    )
    chart = Chart("Points kept (%)", f"RMSE ({up})", from_zero=True)
    chart.line(shares[1:], errors[1:], "Trials", COLOURS[0])
    chart.dots(shares[1:], errors[1:], "Trials", notes=[f"β {trial}" for trial in TRIAL_BETAS])
    chart.dots(shares[:1], errors[:1], "This run")
    report.drawing(chart)
    report.table(
        ("β (%)", "Points kept", "Share", f"RMSE ({up})"),
        (
            (name, f"{count - by_class.sum():,}", f"{share:.1f} %", f"{error:.4f}")
            for name, by_class, share, error in zip([f"This run ({beta:g})", *TRIAL_BETAS], gone, shares, errors)
        ),
        marked=0,
    )
    provenance.add_command(report, job)
    report.save(path)


def _dem_errors(tiles: PointTiles, grid: Grid, removed: np.ndarray, stage: Stage) -> list[float]:
    store, spacing = tiles.survey.store, tiles.survey.spacing
    idw = plain_idw(max(spacing, tiles.size / 2), grid)

    def compare(points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        full = idw(points, grid, tile).astype(float)
        thinned = (
            Neighbourhood(store, 2 * spacing, partial(survivors, store, removed, bit))
            for bit in range(1 + len(TRIAL_BETAS))
        )
        squares = [(idw(fewer, grid, tile) - full) ** 2 for fewer in thinned]
        return np.array([(np.nansum(square), np.isfinite(square).sum()) for square in squares])

    compared = grid_tiles(compare, Neighbourhood(store, spacing), grid, None, tiles.threads, stage)
    return [math.sqrt(total / max(count, 1)) for total, count in np.sum([sums for _, sums in compared], axis=0)]


def _histogram(slopes: SlopeMap) -> Chart:
    """Up to the last break or the 99.9th percentile, whichever is steeper."""
    cumulative = np.cumsum(slopes.histogram) / slopes.histogram.sum()
    steep = int(np.searchsorted(cumulative, 0.999)) / BINS_PER_DEGREE
    top = min(max(steep, 1.1 * max(slopes.breaks, default=0), 0.25), 90)
    bins = np.arange(0, top * BINS_PER_DEGREE + 1, math.ceil(top * BINS_PER_DEGREE / 120)).astype(int)
    edges, colours = bins / BINS_PER_DEGREE, [css(colour) for colour in slopes.colours]
    chart = Chart("Slope (degrees)", "Share of the cells (%)")
    chart.bars(
        edges,
        100 * np.diff(np.r_[0, cumulative[bins[1:]]]),
        [colours[number - 1] for number in slopes.classes_of((edges[1:] + edges[:-1]) / 2)],
    )
    for limit in slopes.breaks:
        chart.mark(limit, f"{limit:.2f}°")
    return chart
