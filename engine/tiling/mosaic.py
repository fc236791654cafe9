"""The .vrt file by which GDAL and QGIS see a folder of tiles as one raster."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from pathlib import Path

from osgeo import gdal, gdal_array

from ..geometry.crs import Crs
from ..geometry.grid import BLOCK, Grid, Tile
from ..geometry.units import unit_of
from ..io.raster.writer import RasterForm


def write_mosaic(path: str, grid: Grid, crs: Crs, form: RasterForm, tiles: Iterable[tuple[str, Tile]]) -> None:
    """Each tile is given by its path from the mosaic's folder, and its cells."""
    kind, tiles = gdal.GetDataTypeName(gdal_array.NumericTypeCodeToGDALTypeCode(form.dtype)), list(tiles)
    lines = [f'<VRTDataset rasterXSize="{grid.cols}" rasterYSize="{grid.rows}">']
    if crs:
        lines.append(f"  <SRS>{escape(crs.wkt, False)}</SRS>")
    lines.append(f"  <GeoTransform>{', '.join(repr(float(term)) for term in grid.transform)}</GeoTransform>")
    for band, name in enumerate(form.bands, 1):
        lines += [
            f'  <VRTRasterBand dataType="{kind}" band="{band}">',
            f"    <Description>{escape(name)}</Description>",
            f"    <NoDataValue>{form.no_data:g}</NoDataValue>",
        ]
        if band == 1 and form.heights and crs.stated_z_unit:
            lines.append(f"    <UnitType>{escape(unit_of(crs.stated_z_unit).name)}</UnitType>")
        lines += [*_legend(form), *(_source(link, cells, band, kind) for link, cells in tiles), "  </VRTRasterBand>"]
    Path(path).write_text("\n".join([*lines, "</VRTDataset>\n"]), encoding="utf-8", errors="surrogateescape")


def _legend(form: RasterForm) -> list[str]:
    if not form.classes:
        return []
    names = "".join(f"<Category>{escape(name)}</Category>" for name in ("", *form.classes))
    colours = [(0, 0, 0, 0), *((*colour, 255) for colour in form.classes.values())]
    entries = "".join('<Entry c1="{}" c2="{}" c3="{}" c4="{}"/>'.format(*colour) for colour in colours)
    return [
        f"    <CategoryNames>{names}</CategoryNames>",
        f"    <ColorInterp>Palette</ColorInterp><ColorTable>{entries}</ColorTable>",
    ]


def _source(link: str, cells: Tile, band: int, kind: str) -> str:
    """With the tile's size and type, so that GDAL need not open it until it is drawn."""
    size, is_relative = f'xSize="{cells.cols}" ySize="{cells.rows}"', not Path(link).is_absolute()
    return (
        "    <SimpleSource>\n"
        f'      <SourceFilename relativeToVRT="{is_relative:d}">{escape(link, False)}</SourceFilename>\n'
        f"      <SourceBand>{band}</SourceBand>\n"
        f'      <SourceProperties RasterXSize="{cells.cols}" RasterYSize="{cells.rows}" DataType="{kind}" '
        f'BlockXSize="{BLOCK}" BlockYSize="{BLOCK}"/>\n'
        f'      <SrcRect xOff="0" yOff="0" {size}/>\n'
        f'      <DstRect xOff="{cells.col}" yOff="{cells.row}" {size}/>\n'
        "    </SimpleSource>"
    )
