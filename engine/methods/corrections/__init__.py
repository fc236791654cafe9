"""`CORRECTIONS`: the polygons with which a user mends the ground."""
