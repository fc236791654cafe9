"""The formats in which surfaces and lines go to CAD and 3D programs, and come from them."""
