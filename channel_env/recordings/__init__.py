"""A recording of channels as a `Trace`, and the fit of the two-state model to it."""
