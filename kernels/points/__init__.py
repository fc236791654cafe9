"""Points one by one: decoding, hashing, duplicates, thinning and strip corrections."""
