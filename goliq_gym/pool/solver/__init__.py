"""The pool in the long run: what a plan is worth, the best fixed plan, and the best dynamic policy."""
