"""Training the ground model, and scoring it on sites that it has not seen."""
