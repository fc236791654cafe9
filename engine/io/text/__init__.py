"""Points in delimited text."""
