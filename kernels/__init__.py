"""Compiled functions, arrays in and arrays out: no files, no QGIS, no GDAL."""
