"""Finding the move that lays one survey on another."""
