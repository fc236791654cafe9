"""The small language of `FILTER` and `WEIGHT`. It is parsed here and never handed to Python."""
