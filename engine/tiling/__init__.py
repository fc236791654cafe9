"""A folder of tiles: where they lie, which of them are finished, and the notes from which a stopped run goes on."""
