"""The policy of a cell: how it is named, what it needs, and how it is trained and played."""
