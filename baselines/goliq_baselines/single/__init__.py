"""The single queue's rules and oracles."""
