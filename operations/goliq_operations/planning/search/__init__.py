"""Step 3: from a model and a goal to a roster."""
