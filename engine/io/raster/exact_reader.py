"""Reading a raster exactly as it is stored, with all that describes it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal, osr

from ...geometry.grid import Tile, split
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import quietly, reported
from .. import remote
from ..demz.container import TILE_SIDE, Layout, Slot
from ..demz.description import CELL_TYPES, MAX_BANDS, MAX_BYTES, Band, Description, Layer
from .reader import may_fetch, open_raster

# These tell how the source is stored, and would be false of any copy.
_STORAGE_DOMAINS = (
    "IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "xml:VRT", "vrt_sources", "LocationInfo",
)  # fmt: skip


def _text(value: str | bytes | None) -> str:
    """GDAL hands over as bytes, or with surrogates, what is not UTF-8. That is nearly always Latin-1."""
    raw = value if isinstance(value, bytes) else (value or "").encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _number(value: float | None) -> str:
    return "" if value is None else repr(value)


def _metadata(owner: Any) -> dict[str, list[str]]:
    domains = [domain for domain in owner.GetMetadataDomainList() or [] if domain not in _STORAGE_DOMAINS]
    items = {_text(domain): list(map(_text, owner.GetMetadata_List(domain) or [])) for domain in sorted({"", *domains})}
    return {domain: texts for domain, texts in items.items() if texts}


def _wkt(reference: Any) -> str:
    """The first WKT is a third as long as the second, and serves wherever it says the same."""
    if reference is None:
        return ""
    with quietly():
        short = reference.ExportToWkt(["FORMAT=WKT1"])
        again = osr.SpatialReference(short)
        same = again.IsSame(reference, ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES", "CRITERION=EQUIVALENT"])
        if short and same and again.GetName() == reference.GetName():
            return _text(short)
    return _text(reference.ExportToWkt(["FORMAT=WKT2_2018"]))


def _describe_band(band: Any) -> Band:
    kind = gdal.GetDataTypeName(band.DataType).lower()
    if kind == "byte":
        kind = "int8" if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE" else "uint8"
    palette = band.GetColorTable()
    return Band(
        type=kind,
        no_data=_number(band.GetNoDataValue()),
        name=_text(band.GetDescription()),
        unit=_text(band.GetUnitType()),
        colour=gdal.GetColorInterpretationName(band.GetColorInterpretation()),
        scale=_number(None if band.GetScale() == 1 else band.GetScale()),
        offset=_number(band.GetOffset() or None),
        metadata=_metadata(band),
        categories=list(map(_text, band.GetCategoryNames() or [])),
        palette=[list(palette.GetColorEntry(entry)) for entry in range(palette.GetCount())] if palette else [],
    )


def bands_of(dataset: Any) -> list[Any]:
    return [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]


def describe(dataset: Any) -> Description:
    """Everything but the masks, which cannot be described without reading them."""
    reference = dataset.GetSpatialRef()
    return Description(
        bands=list(map(_describe_band, bands_of(dataset))),
        transform=list(map(_number, dataset.GetGeoTransform(can_return_null=True) or ())),
        crs=_wkt(reference),
        axes=list(reference.GetDataAxisToSRSAxisMapping()) if reference else [],
        epoch=_number(reference.GetCoordinateEpoch() or None) if reference else "",
        metadata=_metadata(dataset),
        control_points=[
            [*map(_number, (p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine)), _text(p.Info), _text(p.Id)]
            for p in dataset.GetGCPs()
        ],
        control_crs=_wkt(dataset.GetGCPSpatialRef()),
    )


class ExactReader:
    """For use from one thread."""

    def __init__(self, path: str, parameter: str) -> None:
        self._name, self.dataset = f"{parameter} {path}", open_raster(path, parameter)
        self._open, self._bands = partial(open_raster, path, parameter), bands_of(self.dataset)
        self._whole = Tile(0, 0, self.dataset.RasterXSize, self.dataset.RasterYSize)
        with quietly():
            self.description = describe(self.dataset)
        if not hasattr(self, "description"):
            raise DemsmithError(f"{self._name} has metadata that GDAL cannot read. Export it as a GeoTIFF first.")
        if any(band.type not in CELL_TYPES for band in self.description.bands):
            raise DemsmithError(f"{self._name} holds complex numbers. Give a raster of heights.")
        if len(self._bands) > MAX_BANDS or len(self.description.to_json()) > MAX_BYTES // 2:
            raise DemsmithError(
                f"{self._name} has more than {MAX_BANDS:,} bands or {MAX_BYTES >> 21} MB of metadata. "
                "Compress fewer bands at a time."
            )
        for number, (band, facts) in enumerate(zip(self._bands, self.description.bands), 1):
            if band.GetMaskFlags() == 0:
                facts.mask = "graded"
            elif band.GetMaskFlags() == gdal.GMF_PER_DATASET and number == 1:
                self.description.mask = "binary" if self._mask_is_binary() else "graded"
        self.layers = self.description.layers
        self.layout = Layout(self._whole.cols, self._whole.rows, TILE_SIDE, len(self.layers))

    def _mask_is_binary(self) -> bool:
        for tile in split(self._whole, TILE_SIDE):
            cells = self.read(Layer(1, np.dtype(np.uint8), True), tile)
            self._release(tile)
            if ((cells != 0) & (cells != 255)).any():
                return False
        return True

    @property
    def has_attribute_table(self) -> bool:
        return any(band.GetDefaultRAT() for band in self._bands)

    def read(self, layer: Layer, tile: Tile) -> np.ndarray:
        read = partial(self._read, layer, tile)
        return remote.retried(read, self._reopen) if may_fetch(self.dataset) else read()

    def _reopen(self) -> None:
        remote.forget_all()
        self.dataset = self._open()
        self._bands = bands_of(self.dataset)

    def _read(self, layer: Layer, tile: Tile) -> np.ndarray:
        band = self._bands[layer.band - 1]
        with reported(f"{self._name} cannot be read", "Copy or export it again."):
            data = (band.GetMaskBand() if layer.is_mask else band).ReadRaster(*tile)
            return np.frombuffer(data, layer.dtype).reshape(tile.rows, tile.cols)

    def cells(self, slots: Iterable[Slot]) -> Iterator[tuple[Slot, np.ndarray]]:
        for slot in slots:
            yield slot, self.read(self.layers[slot.layer], slot.tile)
            if slot.layer == len(self.layers) - 1:
                self._release(slot.tile)

    def _release(self, tile: Tile) -> None:
        """Empty GDAL's cache, which would grow with the raster, unless the next tile needs the same blocks."""
        (cols, rows), end_col = self._bands[0].GetBlockSize(), tile.col + tile.cols
        if rows > TILE_SIDE:
            done = end_col == self._whole.cols and (tile.row + tile.rows) % rows < TILE_SIDE
        else:
            done = end_col == self._whole.cols or (end_col % cols == 0 and self.dataset.GetDriver().ShortName != "VRT")
        if done:
            with quietly():
                for band in self._bands:
                    band.FlushCache()
                    band.GetMaskBand().FlushCache()
