"""The coders of the .demz format."""
