"""What we add to multiprocessing, so that a user's agent runs as a script of its own would."""
