"""The one raster writer: tiles in, in any size and order; a GeoTIFF or another GDAL format out."""

from __future__ import annotations

import contextlib
import html
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...geometry.crs import Crs
from ...geometry.grid import BLOCK, Grid, Tile
from ...geometry.units import unit_of
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import reported
from ...runtime.staging import Staging
from ...runtime.threads import thread_count
from .formats import copy_as, driver_for, faults_of, keeps_units

NO_DATA = -9999.0
_CAD_ENDINGS = ("xml", "landxml", "dxf", "dwg", "obj", "ply")
_COG_ENDINGS = (".cog.tif", ".cog.tiff")


@dataclass(frozen=True)
class RasterTarget:
    """A raster output whose name and format have been checked. It is written at `path`, in staging."""

    parameter: str
    destination: str
    path: str
    driver: str
    warn: Callable[[str], None] | None = field(default=None, compare=False)

    @classmethod
    def claim(cls, staging: Staging, destination: str, parameter: str) -> RasterTarget:
        path = staging.path_for(destination, parameter)
        extension = Path(destination).suffix[1:].lower()
        driver = driver_for(extension)
        if driver == "GTiff" and (destination in staging.cogs or destination.lower().endswith(_COG_ENDINGS)):
            return cls(parameter, destination, path, "COG")
        if driver is None:
            raise DemsmithError(
                f"{parameter} {destination}: this GDAL cannot write heights to a '.{extension}' file. "
                "End the name in .tif, or in that of another raster format such as .asc, .img or .gpkg."
                + " For a CAD surface, run tin (Surface for CAD) on that."
                * (extension in _CAD_ENDINGS)
            )
        if extension == "xml":
            staging.warn(
                f"{parameter} {destination} is written as a PDS4 raster, which CAD programs do not open. For a LandXML "
                "surface, write the DEM as .tif and run tin (Surface for CAD) on that."
            )
        if driver != "GTiff":
            trial = staging.scratch_path("format")
            os.mkdir(trial)
            if faults := faults_of(driver, trial, extension):
                staging.warn(
                    f"{parameter} {destination}: the format of '.{extension}' files {' and '.join(faults)}. "
                    "For a faithful result, end the name in .tif."
                )
        return cls(parameter, destination, path, driver, None if driver == "GTiff" else staging.warn)

    @classmethod
    def scratch(cls, staging: Staging, name: str) -> RasterTarget:
        path = staging.scratch_path(f"{name}.tif")
        return cls("A working raster", path, path, "GTiff")

    def failures_reported(self) -> contextlib.AbstractContextManager[None]:
        other_format = "" if self.driver == "GTiff" else ", or write a .tif, which can hold any raster"
        return reported(
            f"{self.parameter} cannot be written to {self.destination}",
            f"Check that the disk has space{other_format}.",
        )

    @property
    def geotiff_path(self) -> str:
        """Other formats are copied from a GeoTIFF by `finish`, as many cannot be written piece by piece."""
        return self.path if self.driver == "GTiff" else f"{self.path}.working.tif"

    def finish(self, threads: int) -> None:
        if self.driver != "GTiff":
            with self.failures_reported():
                copy_as(self.driver, gdal.Open(self.geotiff_path), self.path, threads)
            sidecar = Path(f"{self.geotiff_path}.aux.xml")
            if self.driver == "COG" and sidecar.exists():  # it has what a GeoTIFF cannot hold
                sidecar.replace(f"{self.path}.aux.xml")
            for leftover in Path(self.path).parent.iterdir():
                if str(leftover).startswith(self.geotiff_path):
                    os.remove(leftover)

    def check_units(self, crs: Crs) -> None:
        """For a finished DEM in a format other than GeoTIFF, whose units are not those that a reader would assume."""
        if self.warn and (crs.is_local or not crs.has_plain_heights) and not keeps_units(self.path, crs):
            self.warn(
                f"{self.parameter} {self.destination} has {crs.z_in_words}, but its format cannot say so, and whatever "
                "reads it will assume something else. For a faithful result, end the name in .tif."
            )


@dataclass(frozen=True)
class RasterForm:
    """What a raster holds, as `RasterWriter` takes it. `classes` are the names and colours of the values from 1 on."""

    bands: tuple[str, ...] = ("elevation",)
    heights: bool = True
    dtype: type = np.float32
    no_data: float = NO_DATA
    classes: Mapping[str, tuple[int, int, int]] = field(default_factory=dict)

    def writer(self, target: RasterTarget, grid: Grid, crs: Crs, threads: int) -> RasterWriter:
        writer = RasterWriter(
            target, grid, crs, threads, bands=self.bands, heights=self.heights, dtype=self.dtype, no_data=self.no_data
        )
        if self.classes:
            palette = gdal.ColorTable()
            for number, colour in enumerate(self.classes.values(), 1):
                palette.SetColorEntry(number, (*colour, 255))
            writer.dataset.GetRasterBand(1).SetRasterColorTable(palette)
            writer.dataset.GetRasterBand(1).SetCategoryNames(["", *self.classes])
        return writer


def create_geotiff(path: str, cols: int, rows: int, bands: int, data_type: int, threads: int, *extra: str) -> Any:
    """A tiled, compressed GeoTIFF. Deflate's lowest level is thrice as fast as its default, for 2 % in size."""
    is_float = data_type in (gdal.GDT_Float32, gdal.GDT_Float64)
    options = [
        "TILED=YES", f"BLOCKXSIZE={BLOCK}", f"BLOCKYSIZE={BLOCK}", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER",
        "COMPRESS=DEFLATE", "ZLEVEL=1", f"PREDICTOR={3 if is_float else 2}", f"NUM_THREADS={thread_count(threads)}",
    ]  # fmt: skip
    return gdal.GetDriverByName("GTiff").Create(path, cols, rows, bands, data_type, [*options, *extra])


def finish_geotiff(dataset: Any) -> None:
    """The file is whole only once it is closed. Before GDAL 3.8 the caller does that, by dropping the dataset."""
    dataset.FlushCache()
    if hasattr(dataset, "Close"):
        dataset.Close()


def _write_crs(dataset: Any, crs: Crs) -> None:
    """GeoTIFF keys hold a vertical CRS only by its code, and beside a map: GDAL drops or misreads any other.

    Such a CRS goes whole into the .aux.xml file, which GDAL prefers, and the keys get its horizontal part.
    """
    reference = crs.reference()
    has_code = reference.GetAuthorityCode("VERT_CS") or reference.GetAuthorityCode(None)
    if crs.has_vertical and (crs.is_local or not has_code):
        reference = crs.horizontal()
        sidecar = f"<PAMDataset><SRS>{html.escape(crs.wkt)}</SRS></PAMDataset>\n"
        Path(f"{dataset.GetDescription()}.aux.xml").write_text(sidecar, encoding="utf-8")
    dataset.SetSpatialRef(reference)


class Blocks:
    """Gathers tiles into whole GeoTIFF blocks. A block written twice would take up room in the file twice."""

    def __init__(self, whole: Tile) -> None:
        self._whole = whole
        self.open: dict[Tile, tuple[np.ndarray, int]] = {}

    def completed_by(self, tile: Tile, values: np.ndarray) -> Iterator[tuple[Tile, np.ndarray]]:
        """The last two axes of `values` are rows and columns."""
        for row in range(tile.row // BLOCK * BLOCK, tile.row + tile.rows, BLOCK):
            for col in range(tile.col // BLOCK * BLOCK, tile.col + tile.cols, BLOCK):
                block = Tile(col, row, BLOCK, BLOCK).clipped(self._whole)
                piece = block.clipped(tile)
                part = values[(..., *piece.within(tile))]
                if piece == block:
                    yield block, part
                    continue
                shape = (*values.shape[:-2], block.rows, block.cols)
                cells, filled = self.open.pop(block, None) or (np.empty(shape, values.dtype), 0)
                cells[(..., *piece.within(block))] = part
                filled += piece.rows * piece.cols
                if filled < block.rows * block.cols:
                    self.open[block] = cells, filled
                else:
                    yield block, cells


class RasterWriter:
    """A context that takes tiles with NaN for void. Each block is compressed once, when it is complete.

    `heights` says that the first band is in the CRS's unit of height.
    """

    def __init__(
        self,
        target: RasterTarget,
        grid: Grid,
        crs: Crs,
        threads: int,
        *,
        bands: Sequence[str] = ("elevation",),
        heights: bool = True,
        dtype: type = np.float32,
        no_data: float = NO_DATA,
    ) -> None:
        self._target, self._dtype, self._no_data = target, dtype, no_data
        self._band_count, self._threads = len(bands), threads
        self._blocks = Blocks(grid.whole)
        self._unflushed, self._flush_every = 0, 8 * thread_count(threads)
        self._crs_of_heights = crs if heights else Crs()
        self.void_cells = 0
        with target.failures_reported():
            data_type = gdal_array.NumericTypeCodeToGDALTypeCode(dtype)
            self.dataset = create_geotiff(target.geotiff_path, grid.cols, grid.rows, len(bands), data_type, threads)
            self.dataset.SetGeoTransform(grid.transform)
            if crs:
                _write_crs(self.dataset, crs)
            for number, name in enumerate(bands, 1):
                self.dataset.GetRasterBand(number).SetNoDataValue(no_data)
                self.dataset.GetRasterBand(number).SetDescription(name)
            if heights and crs.stated_z_unit:
                self.dataset.GetRasterBand(1).SetUnitType(unit_of(crs.stated_z_unit).name)

    def write(self, tile: Tile, values: np.ndarray) -> None:
        """`values` is (rows, cols), or (bands, rows, cols). Each cell is written exactly once."""
        values = values.reshape(self._band_count, tile.rows, tile.cols)
        void = ~np.isfinite(values)
        self.void_cells += int(np.count_nonzero(void[0]))
        values = np.where(void, self._no_data, values).astype(self._dtype, copy=False)
        for block, cells in self._blocks.completed_by(tile, values):
            self._write_block(block, cells)

    def _write_block(self, block: Tile, values: np.ndarray) -> None:
        with self._target.failures_reported():
            for number, band in enumerate(values, 1):
                self.dataset.GetRasterBand(number).WriteArray(band, block.col, block.row)
            self._unflushed += self._band_count
            if self._unflushed >= self._flush_every:
                self.dataset.FlushCache()
                self._unflushed = 0

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:
            with contextlib.suppress(DemsmithError), self._target.failures_reported():
                self.dataset = None
            return
        if self._blocks.open:
            raise AssertionError("some cells were never written")
        with self._target.failures_reported():
            finish_geotiff(self.dataset)
            self.dataset = None
        self._target.finish(self._threads)
        self._target.check_units(self._crs_of_heights)
