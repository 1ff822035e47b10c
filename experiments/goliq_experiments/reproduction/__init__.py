"""The numerical experiments of the paper, each with its claims and a verdict computed from the data."""
