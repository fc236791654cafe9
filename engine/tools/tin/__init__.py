"""A TIN for CAD."""
