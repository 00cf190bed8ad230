"""Wrappers that make the world easier to learn. Each serves single and vector envs."""
