"""Recorded channels: reading them, and fitting the model to them."""
