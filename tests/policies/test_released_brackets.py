"""A bracket may only get tighter, and a sweep keeps finding its cells.

The record was computed on release 0.2.
"""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, RAW, ROOT

import baselines
from channel_env import Chain, parallel_env
from channel_lab.cases import Case
from channel_lab.sweeps.cell import Cell

USERS = "several users"
UNEQUAL = {"gamma": [0.3, 0.5, 0.6], "recovery_rate": [0.3, 1.5, 0.2]}
SLOTS = {"timing": "slotted", "dt": 0.5}
DRAWN = {"gamma_range": (0.1, 0.9), "recovery_rate": 0.3, "horizon": 50.0}
RECORDING = {"trace": np.sin(np.outer(np.arange(1200), [0.19, 0.37, 0.11])) > [0.3, 0.0, 0.5]}
WEIGHTS = np.arange(36).reshape(6, 6) * 7 % 5 + 20 * np.eye(6)
CHAIN = Chain(WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True), np.arange(18).reshape(6, 3) * 3 % 7 < 3)
QUICK = {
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
}
SLOW = {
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
WORLDS = QUICK | SLOW
# Its `stay` and `low` left out what the users pay to reach their channels.
CORRECTED = {"2 users, drawn": {"stay": 1 - 0.04 / 50}}


def make(name):
    env_id, arguments = WORLDS[name]
    return parallel_env(**arguments) if env_id == USERS else gym.make(env_id, **arguments)


def released(name):
    record = json.loads((ROOT / "tests/stored/brackets-0.2.json").read_text("utf-8"))
    return record[name] | CORRECTED.get(name, {})


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_a_bracket_is_as_tight_as_the_released_one(name):
    best, before, rounding = baselines.optimum(make(name)), released(name), 1e-7
    assert best.stay == pytest.approx(before["stay"], abs=rounding)
    assert before["low"] - rounding <= best.low <= best.high <= before["high"] + rounding


@pytest.mark.parametrize("name", WORLDS)
def test_a_cell_keeps_the_key_that_it_was_stored_under(name):
    world = make(name).unwrapped.world
    assert Cell(Case(world, world), "stay", 0, None, None).key == released(name)["cell"]
