"""The volumes of heaps and pits."""
