"""Readers of users' files. `reader.py` is the way in, and each gives a `Trace`."""
