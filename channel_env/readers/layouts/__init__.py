"""A file for each layout. Those of text have `claims` and `read`."""
