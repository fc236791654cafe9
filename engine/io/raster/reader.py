"""Opening the rasters that users hand in."""

from __future__ import annotations

import os
import threading
from functools import cached_property, partial
from typing import Any

import numpy as np
from osgeo import gdal

from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile
from ...geometry.units import metres_in
from ...jobs.input_files import split_options
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import quietly, reported
from .. import remote
from ..voids import HUGE, SENTINELS, SentinelCensus, in_reach_of_sentinels

_CELLS_AT_A_TIME = 1 << 21


def open_raster(path: str, parameter: str) -> Any:
    if remote.is_remote(path):
        return remote.retried(partial(_open_raster, path, parameter), remote.forget_all)
    return _open_raster(path, parameter)


def may_fetch(dataset: Any) -> bool:
    """Whether reading it may ask a server, as the sources of a VRT may."""
    return remote.is_remote(dataset.GetDescription()) or dataset.GetDriver().ShortName == "VRT"


def _open_raster(path: str, parameter: str) -> Any:
    dataset, (path, options) = None, split_options(path)
    is_remote = remote.is_remote(path)
    # Where a reply is cut short within a header, GDAL only warns, and goes on without the CRS or the no-data value.
    with quietly(grave=("IO error",) if is_remote else ()) as failures:
        dataset = gdal.OpenEx(remote.gdal_name(path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=options)
        if dataset and is_remote:
            dataset.GetSpatialRef()
    if is_remote and (dataset is None or any("IO error" in text for text in failures)):
        reason = failures[0].rstrip(".") if failures else "no answer"
        raise DemsmithError(
            f"{parameter} {path} cannot be read as a raster ({reason}). Check the address, the network and the proxy."
        )
    if dataset is None and not os.path.exists(path):
        raise DemsmithError(f"{parameter} {path} does not exist. Check the path.")
    if dataset is None or dataset.RasterCount == 0:
        reason = failures[0].rstrip(".") if failures else "it has no bands of its own"
        raise DemsmithError(
            f"{parameter} {path} cannot be read as a raster ({reason}). Give a raster such as a GeoTIFF."
        )
    return dataset


def crs_of_raster(dataset: Any, band: int = 1) -> Crs:
    unit = metres_in(dataset.GetRasterBand(band).GetUnitType())
    crs = Crs.of(dataset.GetSpatialRef(), unit)
    if unit and crs and not crs.has_vertical and dataset.GetDriver().ShortName == "GTiff":
        return _with_old_vertical_keys(dataset.GetDescription(), crs)
    return crs


def _with_old_vertical_keys(path: str, crs: Crs) -> Crs:
    """Of the vertical CRS of a GeoTIFF 1.0, GDAL tells only the unit unless it is asked for more."""
    gdal.SetThreadLocalConfigOption("GTIFF_REPORT_COMPD_CS", "YES")
    try:
        with quietly():
            dataset = gdal.Open(path)
            reference = dataset.GetSpatialRef() if dataset else None
            if reference is not None and reference.IsCompound() and reference.GetAuthorityCode("VERT_CS"):
                return crs.with_heights_of(Crs.of(reference, crs.stated_z_unit))
    finally:
        gdal.SetThreadLocalConfigOption("GTIFF_REPORT_COMPD_CS", None)
    return crs


def grid_of_raster(dataset: Any, parameter: str) -> Grid:
    transform = dataset.GetGeoTransform(can_return_null=True)
    if transform is None or transform[2] or transform[4]:
        fault = "has no georeferencing" if transform is None else "is rotated"
        raise DemsmithError(
            f"{parameter} {dataset.GetDescription()} {fault}. Give a georeferenced raster whose rows run west to east."
        )
    return Grid.of_raster(transform, dataset.RasterXSize, dataset.RasterYSize)


class Dem:
    """One band of a raster, read window by window as heights. Threads may share it; they read in turn.

    A user's raster is given a `stage`, to warn of voids that it does not declare.
    """

    def __init__(self, path: str, parameter: str = "DEM", band: int = 1, stage: Stage | None = None) -> None:
        self.path, self.parameter, self._stage = path, parameter, stage
        self.dataset = open_raster(path, parameter)
        if not 1 <= band <= self.dataset.RasterCount:
            raise DemsmithError(
                f"BAND is {band}, but {path} has bands 1 to {self.dataset.RasterCount}. Choose one of those."
            )
        self.band = self.dataset.GetRasterBand(band)
        if gdal.DataTypeIsComplex(self.band.DataType):
            raise DemsmithError(f"{parameter} {path} holds complex numbers. Give a raster of heights.")
        self.crs = crs_of_raster(self.dataset, band)
        self.whole = Tile(0, 0, self.dataset.RasterXSize, self.dataset.RasterYSize)
        self.scale, self.offset = self.band.GetScale() or 1.0, self.band.GetOffset() or 0.0
        last = self.dataset.GetRasterBand(self.dataset.RasterCount)
        # GDAL heeds an alpha band only if it holds bytes or words.
        self._has_alpha = band < self.dataset.RasterCount and last.GetColorInterpretation() == gdal.GCI_AlphaBand
        self._may_fetch = may_fetch(self.dataset)
        self._sentinels: list[float] | None = None
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's worker opens the raster for itself, with the voids that were found here."""
        if self._stage:
            self._undeclared()
        kept = {name: getattr(self, name) for name in ("crs", "scale", "offset", "_sentinels")}
        path = os.path.abspath(self.path) if os.path.exists(split_options(self.path)[0]) else self.path
        return {"opened_as": (path, self.parameter, self.band.GetBand()), **kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Dem.__init__(self, *state.pop("opened_as"))
        vars(self).update(state)

    @cached_property
    def grid(self) -> Grid:
        """Refuses a raster that is rotated or has no georeferencing."""
        return grid_of_raster(self.dataset, self.parameter)

    def stored(self, window: Tile) -> tuple[np.ndarray, np.ndarray]:
        """The values of a window within the raster as they are stored, and which of them are void."""
        values, void = self._with_declared_voids(window)
        suspects = values[in_reach_of_sentinels(values) & ~void]
        if np.isin(suspects, SENTINELS).any() or (np.abs(suspects.astype(float)) > HUGE).any():
            void |= np.isin(values, self._undeclared()) | (np.abs(values.astype(float)) > HUGE)
        return values, void

    def has_voids_unknown_to_gdal(self) -> bool:
        """This reads all of the raster."""
        return self._has_alpha or bool(self._undeclared())

    def _with_declared_voids(self, window: Tile) -> tuple[np.ndarray, np.ndarray]:
        read = partial(self._read_window, window)
        return remote.retried(read, self._reopen) if self._may_fetch else read()

    def _reopen(self) -> None:
        """The old dataset may remember a block that it could not find as an empty one."""
        with self._lock:
            remote.forget_all()
            dataset = open_raster(self.path, self.parameter)
            self.band = dataset.GetRasterBand(self.band.GetBand())
            self.dataset = dataset

    def _read_window(self, window: Tile) -> tuple[np.ndarray, np.ndarray]:
        with self._lock, reported(f"{self.parameter} {self.path} cannot be read", "Copy or export it again."):
            values = self.band.ReadAsArray(*window)
            flags, no_data = self.band.GetMaskFlags(), self.band.GetNoDataValue()
            masked = not flags & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
            void = self.band.GetMaskBand().ReadAsArray(*window) == 0 if masked else np.zeros(values.shape, bool)
            if self._has_alpha:
                void |= ~(self.dataset.GetRasterBand(self.dataset.RasterCount).ReadAsArray(*window) > 0)
        if values.dtype.kind == "f":
            void |= ~np.isfinite(values)
            # Writers round the lowest Float32, the commonest no-data value, in different ways.
            if no_data is not None and abs(no_data) > HUGE:
                void |= np.abs(values) > HUGE
            elif no_data is not None:
                void |= values == values.dtype.type(no_data)
        elif no_data is not None:
            void |= values == no_data
        return values, void

    def _undeclared(self) -> list[float]:
        """The values that stand for voids, decided once for the whole raster. HUGE stands for all beyond it."""
        with self._lock:
            if self._sentinels is None:
                census, rows = SentinelCensus(), max(_CELLS_AT_A_TIME // self.whole.cols, 1)
                for row in range(0, self.whole.rows, rows):
                    values, void = self._with_declared_voids(Tile(0, row, self.whole.cols, rows).clipped(self.whole))
                    census.add(values[~void])
                    if self._stage:
                        self._stage.check_cancelled()
                found = {**census.found, **({HUGE: census.huge} if census.huge else {})}
                self._sentinels = list(found)
                if found and self._stage:
                    names = " or ".join("a huge number" if value == HUGE else f"{value:.0f}" for value in found)
                    self._stage.warn(
                        f"{sum(found.values()):,} cells of {self.path} hold {names}, which the file does not declare "
                        "as no data. They are taken for voids. Set the raster's no-data value to be rid of this."
                    )
            return self._sentinels

    def read(self, window: Tile) -> np.ndarray:
        """Float64 heights with scale and offset applied, and NaN for voids and beyond the raster's edges."""
        heights, inside = np.full((window.rows, window.cols), np.nan), window.clipped(self.whole)
        if inside.cols and inside.rows:
            values, void = self.stored(inside)
            np.copyto(heights[inside.within(window)], values, where=~void)
            if self.scale != 1 or self.offset != 0:
                heights = heights * self.scale + self.offset
        return heights
