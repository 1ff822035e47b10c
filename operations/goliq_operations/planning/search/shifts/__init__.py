"""Whole shifts, or whole servers by period, chosen together against a goal."""
