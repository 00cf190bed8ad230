"""Q-learning on a table, whose state is the last observation. It explores by optimism."""

import collections
from collections.abc import Callable

import numpy as np

from agents.reference.sensing import Env, Sensing

DISCOUNT = 0.3
DECAY = 0.8  # the step size is the number of visits to the power of minus this
BONUS = 0.2  # the weight of UCB's term


def train(env: Env, *, seed: int, steps: int | None) -> Callable[[np.ndarray], object]:
    generator = np.random.default_rng(seed)
    sensing = Sensing.of(env)
    actions = env.action_space.n
    dt = env.unwrapped.dt
    values: dict[bytes, np.ndarray] = collections.defaultdict(lambda: np.zeros(actions))
    visits: dict[bytes, np.ndarray] = collections.defaultdict(lambda: np.zeros(actions))

    def state_of(observation: np.ndarray) -> bytes:
        return bytes([sensing.channel(observation)]) + sensing.states(observation).tobytes()

    observation, _ = env.reset(seed=seed)
    state = state_of(observation)
    earned = 0.0
    time = 0.0
    for step in range(steps or 100_000):
        # The noise picks at random among the actions that are yet to be tried.
        tries = visits[state] + 1e-6 * (1 + generator.random(actions))
        action = np.argmax(values[state] + BONUS * np.sqrt(np.log(step + 2) / tries))
        observation, reward, _, truncated, info = env.step(action)
        earned += reward
        time += info["duration"]
        # Steps may differ in length, so time is charged for at the mean reward.
        centred = (reward - info["duration"] * earned / max(time, dt)) / dt
        following = state_of(observation)
        error = centred + DISCOUNT * values[following].max() - values[state][action]
        visits[state][action] += 1
        values[state][action] += error / visits[state][action] ** DECAY
        state = state_of(env.reset()[0]) if truncated else following

    greedy = {state: row.argmax() for state, row in values.items()}
    return lambda observation: greedy.get(state_of(observation), sensing.channel(observation))
