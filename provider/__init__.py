"""What QGIS loads: the plugin, its Processing provider and the launcher of worker processes."""
