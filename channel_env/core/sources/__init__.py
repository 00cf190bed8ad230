"""The compiled half of each channel model. `core/paths.py` is their interface."""
