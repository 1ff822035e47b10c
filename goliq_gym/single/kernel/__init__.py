"""The single queue's compiled cycle."""
