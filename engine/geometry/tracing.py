"""From a set of cells to the polygon around them, by GDAL."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr

from .grid import Tile
from .polygons import Polygon

# A smaller hole, in cells, is filled.
_SMALLEST_HOLE = 100


def traced(inside: np.ndarray, tile: Tile, side: float) -> Polygon:
    """For cells that all join by their sides, in a tile of squares whose rows run northward. It has few vertices."""
    raster = gdal.GetDriverByName("MEM").Create("", tile.cols, tile.rows, 1, gdal.GDT_Byte)
    raster.SetGeoTransform((tile.col * side, side, 0, tile.row * side, 0, side))
    band, shapes = raster.GetRasterBand(1), ogr.GetDriverByName("Memory").CreateDataSource("")
    band.WriteArray(inside.astype(np.uint8))
    layer = shapes.CreateLayer("cells")
    gdal.Polygonize(band, band, layer, -1)
    feature, outline = next(iter(layer)), ogr.Geometry(ogr.wkbPolygon)
    for number, ring in enumerate(feature.GetGeometryRef()):
        if number == 0 or ring.GetArea() >= _SMALLEST_HOLE * side**2:
            outline.AddGeometry(ring)
    simple = outline.SimplifyPreserveTopology(0.8 * side)
    return Polygon(tuple(np.pad(ring.GetPoints(2), ((0, 0), (0, 1)), constant_values=np.nan) for ring in simple))
