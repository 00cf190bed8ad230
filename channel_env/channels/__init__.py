"""Channel models: how channels turn good and bad. Each file holds one, behind `model.py`."""
