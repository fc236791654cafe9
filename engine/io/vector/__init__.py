"""Lines and polygons, through OGR."""
