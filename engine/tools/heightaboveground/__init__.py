"""Each point's height above the ground."""
