"""The many-server world, ``GOLiQ-MGc-v0``: M_t/G/c_t+G with a price."""
