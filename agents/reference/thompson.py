"""Thompson sampling, which takes each channel for an arm of a Bernoulli bandit.

It knows nothing of a channel's memory or of the cost of a switch, and never listens.
"""

from collections.abc import Callable

import numpy as np

from agents.reference.sensing import Env, Sensing


def train(env: Env, *, seed: int, steps: int | None) -> Callable[[np.ndarray], np.ndarray]:
    generator = np.random.default_rng(seed)
    sensing = Sensing.of(env)
    # The Beta posterior of each channel's mean.
    good = np.ones(sensing.n)
    bad = np.ones(sensing.n)
    env.reset(seed=seed)
    for _ in range(steps or 10_000):
        action = generator.beta(good, bad).argmax()
        observation, _, _, truncated, _ = env.step(action)
        states = sensing.states(observation)
        good += states == 1
        bad += states == 0
        if truncated:
            env.reset()
    best = np.argmax(good / (good + bad))
    return lambda observation: np.full(observation.shape[:-1], best)
