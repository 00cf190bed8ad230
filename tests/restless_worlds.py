"""The arms that the tests share."""

import gymnasium as gym
import numpy as np

from channel_env import Arm

RESTLESS = "ChannelSelect-Restless-v0"

_SAME = np.eye(4)
CIRCULANT = Arm(
    transitions=[(_SAME + np.roll(_SAME, step, axis=1)) / 2 for step in (-1, 1)],
    rewards=[[-1, 0, 0, 1]] * 2,
)
FOLLOWER = Arm(transitions=[[[1, 0], [1, 0]], [[0, 1], [0, 1]]], rewards=[[0, 0], [1, 0]])
IDLE = Arm(transitions=[[[1]], [[1]]], rewards=[[0], [0]])
FADING = Arm.fading([0, 0.5, 1, 2], 0.2)
UNEQUAL = [Arm.gilbert_elliott(*law) for law in ((0.1, 0.7), (0.3, 0.6), (0.8, 0.3))]
NOISY = Arm.gilbert_elliott(0.2, 0.8, false_alarm=0.2, missed_detection=0.1)
MIXED = [Arm.restart(), Arm.age(0.8, cap=6), NOISY, FADING]


def make(arms, budget=1, switch_cost=0.0, **others):
    return gym.make(RESTLESS, arms=arms, budget=budget, switch_cost=switch_cost, **others)


def random_arm(generator, states, signals=0, sparse=False):
    """A sparse one has zeros in its tables, and may have no single steady state."""

    def rows(width):
        table = generator.dirichlet(np.ones(width), (2, states))
        if sparse:
            table *= (generator.random(table.shape) < 0.5) | (table == table.max(2, keepdims=True))
        return table / table.sum(axis=2, keepdims=True)

    if not signals:
        return Arm(rows(states), generator.random((2, states)))
    by_signal = generator.random((2, 1, signals))
    return Arm(rows(states), by_signal.repeat(states, axis=1), rows(signals))


def random_arms(n, states, seed=0):
    generator = np.random.default_rng(seed)
    return [random_arm(generator, states) for _ in range(n)]


def two_wells(states, drift=0.95):
    """A lazy walk that drifts to its nearer end."""
    moves = np.eye(states) / 2
    for state in range(states):
        outwards = -1 if state < states // 2 else 1
        moves[state, np.clip(state + outwards, 0, states - 1)] += drift / 2
        moves[state, state - outwards] += (1 - drift) / 2
    return moves
