"""Step 2: whether the model fits the log, and whether a plan would have held."""
