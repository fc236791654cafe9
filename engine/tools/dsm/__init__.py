"""A surface model without pits or spikes, and the height of the canopy."""
