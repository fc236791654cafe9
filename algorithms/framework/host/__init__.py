"""What differs between versions of QGIS, and between its desktop and a script."""
