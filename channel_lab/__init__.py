"""The `channel-select` command: tables, figures and sweeps."""
