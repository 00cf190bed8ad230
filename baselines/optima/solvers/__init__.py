"""Exact and numerical solutions. Each file opens with its mathematics."""
