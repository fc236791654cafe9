"""The ways of making a surface that tools share."""
