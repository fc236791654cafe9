"""The formats of scanners and of photogrammetry: PLY, OBJ, PTX and E57."""
