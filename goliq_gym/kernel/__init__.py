"""The compiled core. Nothing outside this package imports numba."""
