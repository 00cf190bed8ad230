"""What holds for any arguments and any actions."""

import copy
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FULL, IDS, TIMINGS, assert_same


@st.composite
def envs(draw):
    env_id = draw(st.sampled_from(IDS))
    n = draw(st.sampled_from([2, 3, 5, 9] + ([] if env_id == FULL else [math.inf])))
    unit = 10.0 ** draw(st.integers(-9, 9))

    def per_channel(values):
        return draw(values if n == math.inf else values | st.lists(values, min_size=n, max_size=n))

    return gym.make(
        env_id,
        n_channels=n,
        gamma=per_channel(st.floats(1e-9, 1 - 1e-9)),
        recovery_rate=per_channel(st.floats(0.1 / unit, 10 / unit)),
        switch_cost=draw(st.floats(0, 2)) * unit,
        timing=draw(st.sampled_from(TIMINGS)),
        dt=draw(st.floats(0.05, 3)) * unit,
        horizon=draw(st.floats(0.01, 5)) * unit,
    )


moves = st.lists(st.tuples(st.integers(0, 100), st.floats(0, 1)), max_size=30)


def as_action(world, channel, wait):
    return (channel % world.n, np.array([wait])) if world.timing == "timed" else channel % world.n


@given(envs(), st.integers(0, 2**64), moves)
def test_an_episode_adds_up(env, seed, moves):
    world = env.unwrapped.world
    env.reset(seed=seed)
    current, durations, truncated = 0, [], False
    while not truncated:
        channel, wait = moves.pop() if moves else (current, 1.0)
        was_good = env.unwrapped.channel_states()[channel % world.n]
        observation, reward, _, truncated, info = env.step(as_action(world, channel, wait))
        assert observation in env.observation_space
        assert info["switched"] == (channel % world.n != current)
        current = channel % world.n
        durations.append(info["duration"])
        good_time, rounding = reward + world.switch_cost * info["switched"], 1e-12 * world.horizon
        if world.slotted:
            assert -rounding <= good_time <= info["duration"] + rounding
        else:
            assert good_time == pytest.approx(was_good * info["duration"], abs=rounding)
    assert info["time"] == world.horizon
    assert math.fsum(durations) == pytest.approx(world.horizon, rel=1e-12)


@given(envs(), moves, st.integers(0, 30))
def test_a_copy_continues_identically(env, moves, copied_at):
    env.reset(seed=0)
    twin = None
    for step, move in enumerate(moves):
        twin = copy.deepcopy(env) if step == min(copied_at, len(moves) // 2) else twin
        action = as_action(env.unwrapped.world, *move)
        result = env.step(action)
        if twin is not None:
            assert_same(twin.step(action), result)
        if result[3]:
            assert_same(env.reset(), twin.reset()) if twin else env.reset()
