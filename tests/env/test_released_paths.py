"""An id keeps its path for each seed. The record was played on release 0.1."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, IDS, ROOT, TIMINGS

RECORD = ROOT / "tests/stored/paths-0.1.npz"
STEPS, ENVS = 150, 3
RECORDING = np.sin(np.outer(np.arange(400), [0.9, 0.37, 0.11])) > 0.3
SOURCES = {
    "equal": {"horizon": 6.0},
    "unequal": {"gamma": [0.2, 0.5, 0.9, 0.4, 0.6], "recovery_rate": [3, 1, 0.2, 2, 1], "dt": 0.3},
    "far": {"n_channels": 9, "recovery_rate": [40.0] * 8 + [0.02], "dt": 9.0, "horizon": None},
    "fresh": {"n_channels": np.inf, "horizon": 5.0},
    "recorded": {"trace": RECORDING, "gamma": 0.4, "recovery_rate": 0.1, "horizon": 70.0},
}
CASES = [case for case in itertools.product(IDS, TIMINGS, SOURCES) if case[::2] != (FULL, "fresh")]


def play(env_id, timing, source, vector):
    """Rewards, times, durations and ends, and every tenth step's observations and states."""
    arguments = {"timing": timing, **SOURCES[source]}
    env = gym.make_vec(env_id, ENVS, **arguments) if vector else gym.make(env_id, **arguments)
    env.reset(seed=7)
    turns = np.arange(STEPS * ENVS).reshape(STEPS, ENVS)
    channels = turns**2 // 23 % env.unwrapped.world.n
    waits = (turns * 7 % 11 / 10)[..., None]
    exact, seen = [], []
    for step in range(STEPS):
        place = step if vector else (step, 0)
        action = (channels[place], waits[place]) if timing == "timed" else channels[place]
        observation, reward, _, truncated, info = env.step(action)
        exact.append([reward, info["time"], info["duration"], truncated])
        if step % 10 == 0:
            seen.append(np.append(observation, env.unwrapped.channel_states()))
        if not vector and truncated:
            env.reset()
    return np.array(exact), np.array(seen)


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize(("env_id", "timing", "source"), CASES)
def test_a_seed_gives_the_released_path(env_id, timing, source, vector):
    exact, seen = play(env_id, timing, source, vector)
    with np.load(RECORD) as record:
        name = f"{env_id} {timing} {source} {vector}"
        np.testing.assert_array_equal(exact, record[name])
        np.testing.assert_allclose(seen, record[f"{name} seen"], rtol=1e-6)
