"""How results look on the map: styles, overviews and the order of layers."""
