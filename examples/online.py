"""Learn while sending: UCB1 on what pays after each observation.

channel-select sweep online --policy examples/online.py:train --out out/online
"""

import collections

import numpy as np


def train(env, *, seed, steps):
    generator, n = np.random.default_rng(seed), env.action_space.n
    tries = collections.defaultdict(lambda: 1e-6 * (1 + generator.random(n)))
    earned = collections.defaultdict(lambda: np.zeros(n))

    observation, _ = env.reset()
    for slot in range(2, steps + 2):  # one life, in which every reward counts
        state = observation.tobytes()
        bonus = 0.2 * env.dt * np.sqrt(np.log(slot) / tries[state])
        action = np.argmax(earned[state] / tries[state] + bonus)
        observation, reward, *_ = env.step(action)
        tries[state][action] += 1
        earned[state][action] += reward
