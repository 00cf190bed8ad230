"""A user's own agent: how it is named, the files that it needs, and how it is run."""
