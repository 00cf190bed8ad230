"""Exact and numerical solutions. All work in the units of the paper, where λ = 1."""
