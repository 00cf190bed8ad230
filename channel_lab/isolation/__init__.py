"""Run a function in a fresh process, which a fork server starts quickly."""
