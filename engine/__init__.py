"""The jobs, without QGIS: read, tile, call kernels, write."""
