"""One policy in one env with one seed, which is what `compare` and a sweep both run."""
