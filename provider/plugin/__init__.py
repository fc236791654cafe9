"""What QGIS loads: the plugin, its Processing provider and its tasks in the desktop."""
