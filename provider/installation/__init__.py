"""Installing the plugin and the packages that it needs."""
