"""The .demz format, which docs/demz-format.md specifies."""
