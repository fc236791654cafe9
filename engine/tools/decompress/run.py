"""Decompression: a .demz file, or a part of it, to a raster."""

from __future__ import annotations

import copy
import math
import os
from typing import Any

import numpy as np
from osgeo import gdal

from ...geometry.crs import Crs
from ...geometry.grid import Tile
from ...io.demz.container import Archive, Slot
from ...io.demz.description import Description
from ...io.demz.tiles import decode_tile
from ...io.demz.tolerance import forget_statistics
from ...io.raster.exact_writer import ExactWriter
from ...io.raster.writer import RasterTarget
from ...jobs.decompress import DecompressJob
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ...runtime.staging import Staging

# The fraction of a cell by which an extent may overshoot an edge without taking in the next cell.
_SLACK = 1e-6


def _window(job: DecompressJob, archive: Archive) -> Tile:
    """The cells that the extent touches; on a rotated grid, the least block of cells that holds them."""
    facts, whole = archive.description, archive.layout.whole
    if job.extent is None:
        return whole
    transform = list(map(float, facts.transform))
    inverse = gdal.InvGeoTransform(transform) if transform else None
    if not inverse or not all(map(math.isfinite, inverse)):
        raise DemsmithError(f"EXTENT cannot be used, as {job.input} has no georeferencing. Leave it out.")
    bounds = job.extent
    if job.extent_crs:
        bounds = Crs(facts.crs).bounds_from(bounds, Crs.from_text(job.extent_crs, "EXTENT"), "EXTENT")
    corners = np.array([(x - transform[0], y - transform[3]) for x in bounds[::2] for y in bounds[1::2]])
    places = np.clip(corners @ np.reshape(inverse, (2, 3))[:, 1:].T, -1, 2.0**31)
    first = np.floor(places.min(axis=0) + _SLACK)
    size = np.maximum(np.ceil(places.max(axis=0) - _SLACK) - first, 1)
    window = Tile(*map(int, np.nan_to_num([*first, *size]))).clipped(whole)
    if not (window.cols and window.rows):
        xs, ys = zip(*(gdal.ApplyGeoTransform(transform, c, r) for c in (0, whole.cols) for r in (0, whole.rows)))
        raise DemsmithError(
            f"EXTENT lies outside {job.input}, whose x runs from {min(xs):.10g} to {max(xs):.10g} and y from "
            f"{min(ys):.10g} to {max(ys):.10g}. Give an extent that overlaps it, or leave it out."
        )
    return window


def _described(archive: Archive, window: Tile) -> Description:
    facts = copy.deepcopy(archive.description)
    if window != archive.layout.whole or facts.max_error:
        forget_statistics(facts)
    if window.col or window.row:
        origin = gdal.ApplyGeoTransform(list(map(float, facts.transform)), window.col, window.row)
        facts.transform[0], facts.transform[3] = map(repr, origin)
        # These place cells by their row and column in the whole raster.
        for domain in ("RPC", "GEOLOCATION"):
            facts.metadata.pop(domain, None)
    return facts


def _unpack(job: DecompressJob, archive: Archive, target: RasterTarget, stage: Stage) -> None:
    layout, window, layers = archive.layout, _window(job, archive), archive.description.layers

    def decode(task: tuple[Slot, bytes]) -> tuple[Slot, np.ndarray]:
        slot, data = task
        with archive.damage_reported(slot):
            return slot, decode_tile(data, (slot.tile.rows, slot.tile.cols), layers[slot.layer].dtype)

    count, tasks = layout.slot_count(window), ((slot, archive.read(slot)) for slot in layout.slots(window))
    with ExactWriter(target, _described(archive, window), window.cols, window.rows, job.threads) as writer:
        if any(band.type != writer.dtype.name for band in archive.description.bands):
            stage.warn(f"The bands are written as {writer.dtype.name}, which holds all their values.")
        for slot, cells in each_result(decode, tasks, job.threads, stage, total=count, ahead=2):
            piece = slot.tile.clipped(window)
            place = piece._replace(col=piece.col - window.col, row=piece.row - window.row)
            writer.write(layers[slot.layer], place, cells[piece.within(slot.tile)])
    stage.info(f"{window.cols:,} × {window.rows:,} cells, from {count:,} of {layout.slot_count(layout.whole):,} tiles.")


def run(job: DecompressJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    _decompress(job, "INPUT", RasterTarget.claim(staging, job.output, "OUTPUT"), stage)
    return {"OUTPUT": job.output}


def working_copy(path: str, parameter: str, copy: str, threads: int, stage: Stage) -> None:
    """For another job, which was given a .demz file as its `parameter`."""
    target = RasterTarget(f"A working copy of {parameter}", copy, copy, "GTiff")
    _decompress(DecompressJob(input=path, output=copy, threads=threads), parameter, target, stage.quiet())


def _decompress(job: DecompressJob, parameter: str, target: RasterTarget, stage: Stage) -> None:
    if not os.path.isfile(job.input):
        fault = "is not a file" if os.path.exists(job.input) else "does not exist"
        raise DemsmithError(f"{parameter} {job.input} {fault}. Give the path of a .demz file.")
    with open(job.input, "rb") as file:
        archive = Archive(file, f"{parameter} {job.input}")
        if archive.description.max_error:
            stage.info(f"Heights are within {archive.description.max_error} of the original's (MAX_ERROR).")
        if target.driver != "GTiff":
            stage.warn(f"The {target.driver} format may not hold every bit and all metadata. A .tif does.")
        _unpack(job, archive, target, stage)
