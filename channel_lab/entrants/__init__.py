"""An agent with a `train`: how it is named, the files that it needs, and how it is run."""
