"""Table 2 of Kidner et al. (1999) for the user's DEM: what each predictor and coder makes of it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...io.demz.container import Slot
from ...io.demz.description import Layer
from ...io.demz.planes import Method
from ...io.demz.tiles import encode_tile
from ...io.demz.tolerance import Tolerance, tolerances
from ...io.raster.exact_reader import ExactReader
from ...io.raster.reader import crs_of_raster
from ...jobs.compress import CODERS, PREDICTORS, CompressJob
from ...reports import provenance
from ...reports.chart import Chart
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ...runtime.redaction import without_keys
from .other_formats import geotiff_settings, geotiff_size, gzip_size, lerc_settings

MOST_TILES = 9
_WITHIN = (0, 1, 2, 5)
_FORMULAS = {
    "auto": "blend", "jpeg-1": "W", "jpeg-2": "N", "jpeg-3": "NW", "jpeg-4": "W+N−NW",
    "jpeg-5": "W+(N−NW)/2", "jpeg-6": "N+(W−NW)/2", "jpeg-7": "(W+N)/2",
}  # fmt: skip


class Piece(NamedTuple):
    cells: np.ndarray
    tolerance: Tolerance


class Trial(NamedTuple):
    """A predictor's corrections in levels, the heights of those levels, and the bytes that each coder needs."""

    corrections: np.ndarray
    heights: set[float]
    sizes: Counter[str]


def _pieces(job: CompressJob, source: ExactReader) -> tuple[list[Piece], bool]:
    """All tiles of the bands, or some spread over them; and whether they are all."""
    layout, bands = source.layout, len(source.description.bands)
    allowed = tolerances(source.description, job.max_error)
    total = layout.slot_count(layout.whole) // layout.layers * bands
    # The golden ratio keeps the sample out of step with the rows of tiles and with the bands.
    spread = {int((turn + 0.5) * 0.618034 % 1 * total) for turn in range(MOST_TILES)}
    chosen = set(range(total)) if total <= MOST_TILES else spread

    def slots() -> Iterator[Slot]:
        of_bands = (slot for slot in layout.slots(layout.whole) if slot.layer < bands)
        return (slot for place, slot in enumerate(of_bands) if place in chosen)

    return [Piece(cells, allowed[slot.layer]) for slot, cells in source.cells(slots())], total <= MOST_TILES


def _trial(predictor: str, pieces: list[Piece], threads: int, stage: Stage) -> Trial:
    tasks = [(piece, coder) for piece in pieces for coder in CODERS]
    coded = each_result(
        lambda task: encode_tile(task[0].cells, Method(predictor, task[1]), *task[0].tolerance), tasks, threads, stage
    )
    corrections, heights, sizes = [], set(), Counter[str]()
    for tile, (_, coder) in zip(coded, tasks):
        sizes[coder] += len(tile.data)
        if coder == "huffman":
            corrections.append(tile.corrections)
            heights |= {tile.height} if len(tile.corrections) else set()
    return Trial(np.concatenate(corrections), heights, sizes)


def _statistics(corrections: np.ndarray) -> list[str]:
    if not len(corrections):
        return ["–"] * (3 + len(_WITHIN))
    values, counts = np.unique(corrections, return_counts=True)
    shares = counts / counts.sum()
    return [
        f"{shares @ np.log2(1 / shares):.3f}",
        f"{len(values):,}",
        f"{values[0]:,} to {values[-1]:,}",
        *(f"{100 * shares[abs(values) <= reach].sum():.1f} %" for reach in _WITHIN),
    ]


def _rivals(job: CompressJob, pieces: list[Piece], stage: Stage) -> dict[str, int]:
    settings = geotiff_settings(pieces[0].cells.dtype)

    def size(options: list[str] | None) -> int | None:
        sizes = [
            geotiff_size(cells, allowed.no_data, *(options or lerc_settings(allowed.max_error)))
            for cells, allowed in pieces
        ]
        return None if None in sizes else sum(filter(None, sizes))

    totals = each_result(size, settings.values(), job.threads, stage, ahead=1)
    geotiffs = {name: total for total, name in zip(totals, settings) if total}
    rivals = {
        "Uncompressed": sum(piece.cells.nbytes for piece in pieces),
        "gzip -9": sum(gzip_size(piece.cells) for piece in pieces),
    }
    if geotiffs:
        best = min(geotiffs, key=geotiffs.__getitem__)
        rivals[f"Best lossless GeoTIFF ({best})"] = geotiffs[best]
    if job.max_error and (lerc := size(None)):
        rivals[f"GeoTIFF with LERC_ZSTD, within {job.max_error:g}"] = lerc
    return rivals


def _unit_text(heights: set[float]) -> str:
    known = sorted(height for height in heights if height == height)
    if not known:
        return "A unit is one step in the list of values that a tile uses."
    span = f"{known[0]:.4g}" if known[0] == known[-1] else f"from {known[0]:.4g} to {known[-1]:.4g}, by tile,"
    listed = " Tiles with few distinct values count in steps from one to the next." if len(known) < len(heights) else ""
    return f"One unit is {span} in the cells' own values.{listed}"


def _whole_bands(source: ExactReader, job: CompressJob) -> list[Piece]:
    layers: list[Layer] = source.layers[: len(source.description.bands)]
    allowed = tolerances(source.description, job.max_error)
    return [Piece(source.read(layer, source.layout.whole), tolerance) for layer, tolerance in zip(layers, allowed)]


def write_report(job: CompressJob, source: ExactReader, size: int, path: str, stage: Stage) -> None:
    layout, bands = source.layout, source.description.bands
    pieces, complete = _pieces(job, source)
    cells, rows, chart = (
        sum(piece.cells.size for piece in pieces),
        [],
        Chart("Correction (units)", "Share of cells (%)"),
    )
    for number, predictor in enumerate(PREDICTORS):
        trial = _trial(
            predictor, pieces, job.threads, stage.part(0, 0.7).part(*np.r_[number, number + 1] / len(PREDICTORS))
        )
        name = f"{predictor}: {_FORMULAS[predictor]}" if predictor in _FORMULAS else predictor
        coded = [f"{8 * trial.sizes[coder] / cells:.3f}" for coder in ("huffman", "arithmetic", "auto")]
        rows.append([name, *_statistics(trial.corrections), *coded])
        if predictor == job.predictor:
            ours, unit = size if complete else trial.sizes[job.coder], _unit_text(trial.heights)
        if predictor in ("auto", "jpeg-1", "jpeg-4", job.predictor) and len(trial.corrections):
            if predictor == "auto":
                reach = max(int(np.percentile(abs(trial.corrections), 95)) * 2, 5)
                width = 2 * (reach // 60) + 1
                edges = (np.arange(-(reach // width), reach // width + 2) - 0.5) * width
            counts = np.histogram(trial.corrections, edges)[0]
            chart.line(edges[:-1] + width / 2, 100 * counts / width / len(trial.corrections), name)

    crs = crs_of_raster(source.dataset)
    report = provenance.begun(f"Compression of {os.path.basename(without_keys(job.as_given(job.dem)))}", job, crs)
    report.facts({
        "Cells": f"{layout.cols:,} × {layout.rows:,}, {len(bands)} band{'s' * (len(bands) > 1)} of {bands[0].type}",
        "Predictor and coder": f"{job.predictor}, {job.coder}",
        "Largest error allowed": f"{job.max_error:g} {crs.height_name}" if job.max_error else "none: every bit is kept",
        "Decoded and compared": "yes" if job.verify else "no",
        "File": f"{size:,} bytes, {8 * size / (layout.cols * layout.rows * len(bands)):.3f} bits a cell",
    })  # fmt: skip
    if not complete:
        report.paragraph(f"The tables are for {len(pieces)} tiles spread over the DEM, with {cells:,} cells in all.")
    report.heading("Beside other formats")
    rivals = _rivals(job, _whole_bands(source, job) if complete else pieces, stage.part(0.7, 1))
    report.table(
        ("Format", "Bytes", "Bits a cell", "Times the size of .demz"),
        ((name, f"{n:,}", f"{8 * n / cells:.3f}", f"{n / ours:.2f}") for name, n in {**rivals, ".demz": ours}.items()),
        marked=len(rivals),
    )
    report.heading("Predictors and coders")
    report.paragraph(
        f"A correction is a cell's value less its prediction. {unit} Entropy is in bits a correction, without "
        "context, and ranges are in units; voids and sea have no corrections. The last three columns are coded bits a "
        "cell, voids included. They can be below the entropy, as the coders know the prediction's fraction and the "
        "errors nearby."
    )
    shares = [f"Within {reach}" for reach in _WITHIN]
    report.table(
        ("Predictor", "Entropy", "Distinct", "Range", *shares, "Huffman", "Arithmetic", "Auto"),
        rows,
        marked=PREDICTORS.index(job.predictor),
    )
    report.drawing(chart)
    provenance.add_command(report, job)
    report.save(path)
