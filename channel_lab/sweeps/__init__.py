"""Studies of many settings, policies and seeds, which survive interruption."""
