"""Draws a DEM as tinted, shaded relief:  picture.py DEM PNG"""

import sys

import numpy as np
from osgeo import gdal

TINTS = np.array([(70, 150, 110), (150, 195, 115), (234, 223, 155), (201, 151, 91), (244, 241, 236)])
VOID = (176, 205, 226)


def draw(dem_path: str, png_path: str) -> None:
    gdal.UseExceptions()
    dem = gdal.Open(dem_path)
    band = dem.GetRasterBand(1)
    heights, valid = band.ReadAsArray(), band.GetMaskBand().ReadAsArray() > 0
    shade = gdal.DEMProcessing("", dem, "hillshade", format="MEM", computeEdges=True, zFactor=2).ReadAsArray() / 255
    stops = np.linspace(heights[valid].min(), heights[valid].max(), len(TINTS))
    picture = gdal.GetDriverByName("MEM").Create("", dem.RasterXSize, dem.RasterYSize, 3)
    for channel in range(3):
        colour = np.interp(heights, stops, TINTS[:, channel]) * (0.2 + shade)
        picture.GetRasterBand(channel + 1).WriteArray(np.where(valid, colour.clip(0, 255), VOID[channel]))
    gdal.GetDriverByName("PNG").CreateCopy(png_path, picture)


if __name__ == "__main__":
    draw(*sys.argv[1:])
