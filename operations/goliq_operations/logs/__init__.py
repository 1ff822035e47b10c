"""A table's columns to customers."""
