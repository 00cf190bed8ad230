"""The optimum of the very env in hand. `methods.py` is the table of the ways to find it."""
