"""The ways in to DEMsmith, the QGIS plugin and the command line, and the installation and launcher that they share."""
