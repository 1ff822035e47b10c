"""What knows no queue: checks of input, files, optional dependencies and searches."""
