"""The `demsmith` command, which needs no QGIS."""
