"""What a policy earns, by one of two loops: a compiled one, and one through `step`."""
