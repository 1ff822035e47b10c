"""The queue in the long run: its mean wait, its profit and the best static decision."""
