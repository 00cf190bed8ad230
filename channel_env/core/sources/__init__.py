"""Where flips come from. Each file is one source behind the seam in `core/paths.py`."""
