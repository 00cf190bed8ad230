"""Q-learning on a table, in NumPy alone.

channel-select compare --policy examples/tabular.py:train
channel-select sweep challenge --policy examples/tabular.py:train --out out/tabular
"""

import numpy as np

from baselines import per_run
from channel_env import centre_reward, order_by_belief

LEVELS, DISCOUNT, EXPLORATION = 20, 0.9, 0.1


def situation(observation, raw):
    """A row of the table."""
    if raw:  # the channel in use, and its state
        return int(observation[:-2].argmax()), int(observation[-2])
    # In order of belief, place 0 is the current channel and place 1 the best other one.
    return int(observation[0]), int(observation[1] * LEVELS)


def train(env, *, seed, steps):
    raw, n = env.unwrapped.observation == "raw", env.action_space.n
    env = centre_reward(env) if raw else order_by_belief(centre_reward(env))
    generator = np.random.default_rng(seed)
    # In order of belief, two actions do: 0 stays, and 1 goes to the best other channel.
    values = np.zeros((n, 2, n) if raw else (2, LEVELS + 1, 2))
    visits = np.zeros_like(values)

    def policy(observation):
        return values[situation(observation, raw)].argmax()

    observation, _ = env.reset(seed=seed)
    for _ in range(steps or 200_000):
        explores = generator.random() < EXPLORATION
        action = generator.integers(values.shape[2]) if explores else policy(observation)
        entry = (*situation(observation, raw), action)
        observation, reward, _, truncated, _ = env.step(action)
        target = reward + DISCOUNT * values[situation(observation, raw)].max()
        visits[entry] += 1
        values[entry] += (target - values[entry]) / visits[entry] ** 0.7
        if truncated:
            observation, _ = env.reset()
    # It plays one observation at a time, and may need the ordered view, so its env goes with it.
    return per_run(lambda _: policy), env
