"""A raster as a source of points: one at the centre of each cell that has a height."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np
from osgeo import gdal

from ....kernels.search.buckets import Box
from ...geometry.grid import Tile
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import quietly
from ..arrays import TableChunk
from ..source import CHUNK_POINTS
from .reader import Dem

# GDAL would take a list of points for a raster, and a map file may refer to anything.
_NOT_RASTERS = ("XYZ", "CSV", "HTTP", "WMS", "WMTS", "WCS")
_TEXT_RASTERS = ["AAIGrid", "GRASSASCIIGrid", "GSAG", "ZMap"]


def is_raster(path: str) -> bool:
    # A header of the same name would make GDAL take any file for raw cells.
    allowed = _TEXT_RASTERS if path.lower().endswith((".xyz", ".txt", ".csv", ".pts")) else []
    with quietly():
        driver = gdal.IdentifyDriverEx(path, gdal.OF_RASTER, allowed_drivers=allowed)
        return driver is not None and driver.ShortName not in _NOT_RASTERS
    return False


class RasterSource:
    """`count` includes the voids. The file is open only while it is read, as a survey may have thousands."""

    def __init__(self, path: str, stage: Stage) -> None:
        self._open = partial(Dem, path, "INPUT", stage=stage)
        dem = self._open()
        self.path, self.crs, self.count = path, dem.crs, dem.whole.cols * dem.whole.rows
        self.attributes: tuple[str, ...] = ("x", "y", "z")
        self.notes: list[str] = []
        self.voids: dict[int, int] = {}
        self._transform = dem.dataset.GetGeoTransform(can_return_null=True)
        if self._transform is None:
            raise DemsmithError(f"INPUT {path} is a raster without georeferencing. Give it an origin and a cell size.")
        if dem.band.GetColorInterpretation() in (gdal.GCI_RedBand, gdal.GCI_PaletteIndex):
            raise DemsmithError(f"INPUT {path} is a picture in colours. Give points, or a raster of heights.")
        x, y = self._places(*np.meshgrid([0, dem.whole.cols], [0, dem.whole.rows]))
        self._bounds = Box(x.min(), y.min(), x.max(), y.max())

    def _places(self, cols: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, x_by_col, x_by_row, y, y_by_col, y_by_row = self._transform
        return x + cols * x_by_col + rows * x_by_row, y + cols * y_by_col + rows * y_by_row

    def within(self, box: Box) -> RasterSource | None:
        return self if self._bounds.meets(box) else None

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], TableChunk]]:
        dem = self._open()
        rows = max(CHUNK_POINTS // dem.whole.cols, 1)
        for row in range(0, dem.whole.rows, rows):
            yield partial(self._chunk, dem, Tile(0, row, dem.whole.cols, rows).clipped(dem.whole))

    def _chunk(self, dem: Dem, band: Tile) -> TableChunk:
        heights = dem.read(band)
        rows, cols = np.nonzero(np.isfinite(heights))
        places = self._places(cols + 0.5, band.row + rows + 0.5)
        return TableChunk(self.attributes, np.column_stack([*places, heights[rows, cols]]))
