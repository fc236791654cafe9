"""Compression: a raster to a .demz file."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...io.demz.container import Archive, ArchiveWriter, Slot
from ...io.demz.planes import Method
from ...io.demz.tiles import decode_tile, encode_tile
from ...io.demz.tolerance import Tolerance, tolerances
from ...io.demz.wire import Damaged
from ...io.raster.exact_reader import ExactReader
from ...jobs.compress import CompressJob
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .report import write_report

# Up to this many cells, trying every option on whole tiles is affordable.
_QUICK_ANYWAY = 4_000_000


def _verify(job: CompressJob, slot: Slot, cells: np.ndarray, data: bytes, tolerance: Tolerance) -> None:
    try:
        if tolerance.allows(cells, decode_tile(data, (slot.tile.rows, slot.tile.cols), cells.dtype)):
            return
    except Damaged:
        pass
    raise DemsmithError(
        f"The tile at column {slot.tile.col}, row {slot.tile.row} of {job.dem} did not decode to its own heights, "
        "so no output was written. Keep the DEM, and please report this."
    )


def _write(job: CompressJob, source: ExactReader, path: str, stage: Stage) -> int:
    layout = source.layout
    method = Method(job.predictor, job.coder, quick=layout.cols * layout.rows > _QUICK_ANYWAY)
    allowed = tolerances(source.description, job.max_error)

    def encode(task: tuple[Slot, np.ndarray]) -> tuple[Slot, bytes]:
        slot, cells = task
        data = encode_tile(cells, method, *allowed[slot.layer]).data
        if job.verify:
            _verify(job, slot, cells, data, allowed[slot.layer])
        return slot, data

    with open(path, "wb") as file:
        writer = ArchiveWriter(file, layout, source.description)
        tasks, count = source.cells(layout.slots(layout.whole)), layout.slot_count(layout.whole)
        for slot, data in each_result(encode, tasks, job.threads, stage, total=count, ahead=2):
            writer.add(slot, data)
        writer.finish()
    return writer.size


def _read_back(job: CompressJob, path: str, stage: Stage) -> None:
    """Each tile was decoded as it was made. Its checksum shows that those bytes are the ones in the file."""
    with open(path, "rb") as file:
        archive = Archive(file, f"OUTPUT {job.output}")
        for slot in archive.layout.slots(archive.layout.whole):
            archive.read(slot)
            stage.reach(slot.number / archive.layout.slot_count(archive.layout.whole))


def run(job: CompressJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    report = staging.path_for(job.report, "REPORT") if job.report else None
    source = ExactReader(job.dem, "DEM")
    if source.has_attribute_table:
        stage.warn(f"{job.dem} has a raster attribute table, which a .demz file does not hold. Keep a copy of it.")
    if job.max_error:
        source.description.max_error = repr(float(job.max_error))
    steps = stage.steps(write=97, verify=3, report=230 if report else 0)
    size = _write(job, source, path, steps["write"])
    if job.verify:
        _read_back(job, path, steps["verify"])
        kept = f"is within {job.max_error:g} of the DEM" if job.max_error else "has the same bits as in the DEM"
        stage.info(f"Decoded and compared: every cell {kept}.")
    cells = source.layout.cols * source.layout.rows * len(source.description.bands)
    stage.info(f"{cells:,} cells in {size:,} bytes: {8 * size / cells:.3f} bits a cell.")
    if report:
        write_report(job, source, size, report, steps["report"])
    return {"OUTPUT": job.output, "BITS_PER_CELL": 8 * size / cells, "REPORT": job.report or None}
