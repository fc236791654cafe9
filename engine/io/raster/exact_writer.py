"""Writing a raster back exactly as it was described."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405

import numpy as np
from osgeo import gdal, osr

from ...geometry.grid import Tile
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import quietly
from ...runtime.threads import thread_count
from ..demz.description import Band, Description, Layer
from .exact_reader import bands_of, describe
from .writer import Blocks, RasterTarget, create_geotiff, finish_geotiff

_GDAL_TYPES = {"uint8": "Byte", "int8": "Int8"}


def common_type(description: Description) -> np.dtype:
    """A GeoTIFF has one cell type for all bands, and older GDALs lack some types."""
    kinds = {np.dtype(band.type) for band in description.bands}
    dtype = np.result_type(*kinds)
    if dtype == np.float16 and not hasattr(gdal, "GDT_Float16"):
        return np.dtype(np.float32)
    wide = any(kind.kind in "iu" and kind.itemsize == 8 for kind in kinds)
    if wide and (dtype.kind == "f" or not hasattr(gdal, "GDT_Int64")):
        raise DemsmithError(
            "INPUT holds 64-bit integers, which a GeoTIFF takes only from GDAL 3.5 and only beside other integers. "
            "Use a newer QGIS, or compress such bands on their own."
        )
    return dtype


def _reference(wkt: str, axes: list[int], epoch: str = "") -> Any:
    reference = osr.SpatialReference()
    with quietly():
        if reference.ImportFromWkt(wkt) == 0:
            reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            if axes:
                reference.SetDataAxisToSRSAxisMapping(axes)
            reference.SetCoordinateEpoch(float(epoch or 0))
            return reference
    return None


def _same_crs(wanted: Description, found: Description) -> bool:
    first, second = (_reference(facts.crs, facts.axes, facts.epoch) for facts in (wanted, found))
    return not first or bool(second and first.IsSame(second))


@contextlib.contextmanager
def _option(name: str, value: str) -> Iterator[None]:
    earlier = gdal.GetThreadLocalConfigOption(name, None)
    gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(name, earlier)


def _label_band(band: Any, facts: Band, same_no_data: bool) -> None:
    # A GeoTIFF has one no-data value for all bands. What it cannot take goes into the sidecar.
    if facts.no_data and same_no_data:
        with quietly(), contextlib.suppress(TypeError, OverflowError):
            band.SetNoDataValue(facts.void)
    band.SetDescription(facts.name)
    if facts.unit:
        band.SetUnitType(facts.unit)
    if facts.scale:
        band.SetScale(float(facts.scale))
    if facts.offset:
        band.SetOffset(float(facts.offset))
    for domain, items in facts.metadata.items():
        band.SetMetadata(items, domain)
    if facts.categories:
        band.SetCategoryNames(facts.categories)
    with quietly():
        if facts.palette:
            palette = gdal.ColorTable()
            for entry, colour in enumerate(facts.palette):
                palette.SetColorEntry(entry, tuple(colour))
            band.SetColorTable(palette)
        for code in range(gdal.GCI_YCbCr_CrBand + 1):
            if gdal.GetColorInterpretationName(code) == facts.colour and code != band.GetColorInterpretation():
                band.SetColorInterpretation(code)


class ExactWriter:
    """A context that takes each layer's cells as they are."""

    def __init__(self, target: RasterTarget, description: Description, cols: int, rows: int, threads: int) -> None:
        self._target, self._facts, self.dtype = target, description, common_type(description)
        self._threads = threads
        self._unflushed, self._flush_every = 0, 16 * thread_count(threads)
        self._blocks = {layer: Blocks(Tile(0, 0, cols, rows)) for layer in description.layers}
        kind = gdal.GetDataTypeByName(_GDAL_TYPES.get(self.dtype.name, self.dtype.name))
        options = ["PHOTOMETRIC=MINISBLACK", *([] if kind else ["PIXELTYPE=SIGNEDBYTE"])]
        with target.failures_reported():
            self._dataset = create_geotiff(
                target.geotiff_path, cols, rows, len(description.bands), kind or gdal.GDT_Byte, threads, *options
            )
            self._label()

    def _label(self) -> None:
        dataset, facts = self._dataset, self._facts
        for domain, items in facts.metadata.items():
            dataset.SetMetadata(items, domain)
        if facts.transform:
            dataset.SetGeoTransform(list(map(float, facts.transform)))
        elif facts.control_points:
            points = [gdal.GCP(*map(float, point[:5]), *point[5:]) for point in facts.control_points]
            dataset.SetGCPs(points, _reference(facts.control_crs, []) or "")
        if reference := _reference(facts.crs, facts.axes, facts.epoch):
            with quietly():
                dataset.SetSpatialRef(reference)
        same_no_data = len({band.no_data for band in facts.bands}) == 1
        for band, band_facts in zip(bands_of(dataset), facts.bands):
            _label_band(band, band_facts, same_no_data)
        # A mask inside a GeoTIFF has one bit a cell and serves all bands. Any other goes into a .msk file.
        with _option("GDAL_TIFF_INTERNAL_MASK", "YES" if facts.mask == "binary" else "NO"):
            for layer in facts.layers[len(facts.bands) :]:
                dataset.GetRasterBand(layer.band).CreateMaskBand(gdal.GMF_PER_DATASET if facts.mask else 0)

    def write(self, layer: Layer, tile: Tile, cells: np.ndarray) -> None:
        for block, complete in self._blocks[layer].completed_by(tile, cells):
            self._write_block(layer, block, complete)

    def _write_block(self, layer: Layer, tile: Tile, cells: np.ndarray) -> None:
        with self._target.failures_reported():
            band = self._dataset.GetRasterBand(layer.band)
            if layer.is_mask:
                band.GetMaskBand().WriteRaster(*tile, cells.tobytes())
                band.GetMaskBand().FlushCache()
            else:
                band.WriteRaster(*tile, cells.astype(self.dtype, copy=False).tobytes())
            self._unflushed += 1
            if self._unflushed >= self._flush_every:
                self._dataset.FlushCache()
                self._unflushed = 0

    def __enter__(self) -> ExactWriter:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:
            with quietly():
                self._dataset = None
            return
        with self._target.failures_reported():
            finish_geotiff(self._dataset)
            self._dataset = None
        self._complete_sidecar()
        self._target.finish(self._threads)

    def _complete_sidecar(self) -> None:
        """Read the GeoTIFF back, and put what it could not hold into the .aux.xml file, which GDAL prefers."""
        wanted, found, path = self._facts, Description(), Path(f"{self._target.geotiff_path}.aux.xml")
        with quietly():
            found = describe(gdal.Open(self._target.geotiff_path))
        root = ElementTree.Element("PAMDataset")
        if path.exists():
            # GDAL has just written it.
            root = ElementTree.fromstring(path.read_text(encoding="utf-8", errors="replace"))  # nosec B314
        if not _same_crs(wanted, found):
            element = _put(root, "SRS", wanted.crs)
            element.set("dataAxisToSRSAxisMapping", ",".join(map(str, wanted.axes)))
            element.attrib.update({"coordinateEpoch": wanted.epoch} if wanted.epoch else {})
        if wanted.transform and wanted.transform != found.transform:
            _put(root, "GeoTransform", ",".join(wanted.transform))
        for domain, items in wanted.metadata.items():
            lost = set(items) - set(found.metadata.get(domain, []))
            if lost and not domain.startswith(("xml:", "json:")):
                element = ElementTree.SubElement(root, "Metadata", {"domain": domain} if domain else {})
                for key, _, value in sorted(item.partition("=") for item in lost):
                    ElementTree.SubElement(element, "MDI", key=key).text = value
        for number, (band, held) in enumerate(zip(wanted.bands, found.bands), 1):
            if band.no_data != held.no_data:
                _put(_band_element(root, number), "NoDataValue", band.no_data)
            if band.palette and not held.palette:
                table = _put(_band_element(root, number), "ColorTable", "")
                for colour in band.palette:
                    ElementTree.SubElement(table, "Entry", {f"c{n}": str(c) for n, c in enumerate(colour, 1)})
        if len(root):
            path.write_text(ElementTree.tostring(root, encoding="unicode"), encoding="utf-8")


def _put(parent: ElementTree.Element, tag: str, text: str) -> ElementTree.Element:
    for earlier in parent.findall(tag):
        parent.remove(earlier)
    element = ElementTree.SubElement(parent, tag)
    element.text = text
    return element


def _band_element(root: ElementTree.Element, number: int) -> ElementTree.Element:
    element = root.find(f"PAMRasterBand[@band='{number}']")
    return ElementTree.SubElement(root, "PAMRasterBand", band=str(number)) if element is None else element
