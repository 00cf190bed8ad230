"""Measure any policy in any env, through `step`."""
