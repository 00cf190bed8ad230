"""Thompson sampling, which takes each channel for an arm of a Bernoulli bandit.

It knows nothing of a channel's memory or of the cost of a switch, and never listens.
"""

from typing import Any

import numpy as np

from agents.reference.sensing import Sensing


def train(env: Any, *, seed: int, steps: int | None) -> Any:
    generator, sensing = np.random.default_rng(seed), Sensing.of(env)
    good, bad = np.ones((2, sensing.n))  # the Beta posterior of each channel's mean
    env.reset(seed=seed)
    for _ in range(steps or 10_000):
        observation, _, _, truncated, _ = env.step(generator.beta(good, bad).argmax())
        states = sensing.states(observation)
        good += states == 1
        bad += states == 0
        if truncated:
            env.reset()
    best = np.argmax(good / (good + bad))
    return lambda observation: np.full(observation.shape[:-1], best)
