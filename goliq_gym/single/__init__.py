"""The single queue, ``GOLiQ-GG1-v0``: GI/GI/1 with a price and a capacity."""
