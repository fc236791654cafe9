"""Flight strips: telling them apart, comparing them and correcting their heights."""
