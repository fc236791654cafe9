"""A survey that stays in its files. Its chunks are read again whenever they are needed, with a small cache."""
