"""Step 4: the answer in words, charts and files."""
