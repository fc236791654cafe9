"""Point clouds: opening, selecting, storing, tiling, labelling and rewriting them."""
