"""Chooses one period's servers and price from estimated rates. Compiled, and loaded on first use.

The unit of time is one period, and values are costs: revenue counts as negative.
"""
