"""Make a simulated survey."""
