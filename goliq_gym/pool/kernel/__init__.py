"""The compiled parts of the pool. Importing one of these modules loads numba."""
