"""Step 1: from a log to a model of its arrivals, services and patience."""
