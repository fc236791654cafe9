"""From QGIS's layers to the files and coordinates that a job reads."""
