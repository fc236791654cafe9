"""The spatial index and its neighbour searches, with break lines as barriers."""
