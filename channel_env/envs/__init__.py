"""The single, vector and parallel envs, which all step a `Batch`."""
