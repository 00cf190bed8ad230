"""The worlds whose brackets are recorded in `stored/`, as (env id, arguments) by name."""

import itertools
import math

import gymnasium as gym
import numpy as np
from support import FULL, PARTIAL, RAW

from channel_env import Chain, parallel_env

USERS = "several users"
UNEQUAL = {"gamma": [0.3, 0.5, 0.6], "recovery_rate": [0.3, 1.5, 0.2]}
FOUR = {"gamma": [0.2, 0.4, 0.6, 0.7], "recovery_rate": [1, 2, 0.5, 0.75]}
SLOTS = {"timing": "slotted", "dt": 0.5}
DRAWN = {"gamma_range": (0.1, 0.9), "recovery_rate": 0.3, "horizon": 50.0}
RECORDING = {"trace": np.sin(np.outer(np.arange(1200), [0.19, 0.37, 0.11])) > [0.3, 0.0, 0.5]}
WEIGHTS = np.arange(36).reshape(6, 6) * 7 % 5 + 20 * np.eye(6)
CHAIN = Chain(WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True), np.arange(18).reshape(6, 3) * 3 % 7 < 3)

SINCE_0_2 = {
    "full": (FULL, {}),
    "full, unequal": (FULL, UNEQUAL),
    "full, slots": (FULL, SLOTS),
    "full, dear": (FULL, {"switch_cost": 0.5}),
    "partial, 2": (PARTIAL, {"n_channels": 2}),
    "partial, slots": (PARTIAL, SLOTS),
    "partial, dear": (PARTIAL, {"switch_cost": 0.2}),
    "partial, infinite": (PARTIAL, {"n_channels": math.inf}),
    "partial, infinite, slots": (PARTIAL, {"n_channels": math.inf, **SLOTS}),
    "raw, slots": (RAW, SLOTS),
    "full, 16 unequal": (FULL, {"gamma": np.linspace(0.2, 0.7, 16)}),
    "partial": (PARTIAL, {}),
    "partial, timed": (PARTIAL, {"timing": "timed"}),
    "partial, timed, free": (PARTIAL, {"timing": "timed", "switch_cost": 0}),
    "partial, timed, 8": (PARTIAL, {"timing": "timed", "n_channels": 8}),
    "partial, 16": (PARTIAL, {"n_channels": 16}),
    "partial, 100": (PARTIAL, {"n_channels": 100}),
    "partial, unequal": (PARTIAL, UNEQUAL),
    "partial, unequal, slots": (PARTIAL, UNEQUAL | SLOTS),
    "partial, 14 unequal, slots": (PARTIAL, {"gamma": np.linspace(0.2, 0.7, 14), **SLOTS}),
    "partial, 12, slots, free": (PARTIAL, {"n_channels": 12, "switch_cost": 0, **SLOTS}),
    "pattern": (RAW, {"chain": Chain.pattern(8, 0.8), "switch_cost": 0.1}),
    "chain": (RAW, {"chain": CHAIN}),
    "drawn": (RAW, DRAWN),
    "drawn, slots": (RAW, DRAWN | SLOTS),
    "recorded, full": (FULL, RECORDING),
    "recorded, partial": (PARTIAL, RECORDING),
    "recorded, raw, slots": (RAW, RECORDING | {"timing": "slotted"}),
    "1 user": (USERS, {"n_users": 1, "dt": 0.5}),
    "2 users": (USERS, {"dt": 0.5}),
    "5 users": (USERS, {"n_users": 5}),
    "2 users, unequal": (USERS, {"gamma": [0.2, 0.7, 0.5, 0.4, 0.6], "dt": 0.5}),
    "2 users, pattern": (USERS, {"chain": Chain.pattern(4, 0.8, width=2)}),
    "2 users, drawn": (USERS, DRAWN | {"dt": 0.5}),
    "2 users, recorded": (USERS, RECORDING),
}


def random_chain(seed, states, lasting):
    """As in `benchmarks/optimum.py`, behind four channels."""
    generator = np.random.default_rng(seed)
    moves = generator.dirichlet(np.full(states, 0.3), states)
    good = generator.random((states, 4)) < 0.5
    return Chain(lasting * np.eye(states) + (1 - lasting) * moves, good)


def open_in_the_manual():
    """The worlds under "Where the bracket is open" in `docs/background/optimum.md`."""
    for n in range(5, 17):
        yield f"partial, timed, {n}", (PARTIAL, {"timing": "timed", "n_channels": n})
    kinds = itertools.product((6, 8, 10, 12, 16), (0, 0.5, 0.8, 0.95))
    for seed, (states, lasting) in enumerate(kinds):
        chain = random_chain(seed, states, lasting)
        yield f"chain of {states}, lasting {lasting}", (RAW, {"chain": chain})
    yield "2 users, short slots", (USERS, {"dt": 0.1})
    yield "2 users, p01", (USERS, {"p01": 0.2, "p11": 0.8})
    yield "2 users, p01, penalty", (USERS, {"p01": 0.2, "p11": 0.8, "penalty": 1})
    yield "2 users, 4 unequal", (USERS, {"gamma": FOUR["gamma"], "dt": 0.5})


def standard_suite():
    """The tasks in the table of `docs/suites/standard.md`."""
    for n in (2, 4, 16):
        for cost in (0.01, 0.04):
            if cost != 0.04:  # the default cost is in SINCE_0_2
                yield f"partial, {n}, c {cost}", (PARTIAL, {"n_channels": n, "switch_cost": cost})
        for cost in (0.04, 0.2):
            yield f"full, {n}, c {cost}", (FULL, {"n_channels": n, "switch_cost": cost})
    yield "partial, 4 unequal", (PARTIAL, FOUR)
    yield "full, 4 unequal", (FULL, FOUR)


def given_per_slot():
    """Channels with `p01` and `p11`, and chains under full observation."""
    unequal = {"p01": [0.05, 0.9, 0.12], "p11": [0.85, 0.1, 0.92]}
    yield "p01", (RAW, {"p01": 0.2, "p11": 0.8})
    yield "p01, free, 8", (RAW, {"p01": 0.2, "p11": 0.8, "n_channels": 8, "switch_cost": 0})
    yield "p01, alternating", (RAW, {"p01": 0.8, "p11": 0.3, "n_channels": 3})
    yield "p01, unequal, penalty", (PARTIAL, unequal | {"penalty": 1, "switch_cost": 0.1})
    yield "p01, full", (FULL, unequal)
    yield "p01, 20 unequal", (RAW, {"p01": np.linspace(0.01, 0.3, 20), "p11": 0.9})
    yield "p01, full, 40 unequal", (FULL, {"p01": np.linspace(0.01, 0.9, 40), "p11": 0.5})
    yield "chain, full", (FULL, {"chain": CHAIN})
    yield "pattern, full", (FULL, {"chain": Chain.pattern(8, 0.8), "switch_cost": 0.1})
    yield "2 users, full", (USERS, {"p01": 0.2, "p11": 0.8, "observation": "full"})


WORLDS = SINCE_0_2 | dict([*open_in_the_manual(), *standard_suite(), *given_per_slot()])


def make(name):
    env_id, arguments = WORLDS[name]
    if env_id == USERS:
        return parallel_env(**arguments)
    return gym.make(env_id, **arguments)
