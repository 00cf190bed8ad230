"""What Gymnasium promises of an env, and the traps that other envs have fallen into."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import FULL, IDS, PARTIAL, RAW, TIMINGS, assert_same, random_actions

everywhere = pytest.mark.parametrize(
    ("env_id", "timing"), [(env_id, timing) for env_id in (*IDS, RAW) for timing in TIMINGS]
)


@everywhere
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_has_no_complaint(env_id, timing):
    check_env(gym.make(env_id, timing=timing).unwrapped)


@pytest.mark.filterwarnings("error")
def test_the_checker_accepts_endless_channels():
    check_env(gym.make(PARTIAL, n_channels=math.inf).unwrapped)


@everywhere
def test_types_are_plain_and_nothing_hidden_leaks(env_id, timing):
    env = gym.make(env_id, timing=timing, horizon=1.0)
    _, info = env.reset(seed=0)
    assert info == {"time": 0.0, "duration": 0.0, "switched": False}
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    assert observation.dtype == np.float32
    assert [type(value) for value in (reward, terminated, truncated)] == [float, bool, bool]
    assert {key: type(value) for key, value in info.items()} == {
        "time": float,
        "duration": float,
        "switched": bool,
    }


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 3)])
def test_outputs_are_the_callers_to_keep_or_change(make):
    env, twin = make(PARTIAL), make(PARTIAL)
    kept = [env.reset(seed=0)]
    snapshots = copy.deepcopy(kept)
    twin.reset(seed=0)[0][:] = 0.5
    for action in random_actions(env, 20):
        kept.append(env.step(action))
        snapshots.append(copy.deepcopy(kept[-1]))
        twin.step(action)[0][:] = 0.5
    assert_same(tuple(kept), tuple(snapshots))
    assert_same(env.step(action), twin.step(action))


def test_episodes_differ_after_one_seed_and_repeat_with_it():
    def episodes():
        env = gym.make(FULL, n_channels=64)
        return [env.reset(seed=7)[0], env.reset(seed=None)[0], env.reset(options={})[0]]

    assert len({observation.tobytes() for observation in episodes()}) == 3
    assert_same(tuple(episodes()), tuple(episodes()))


def test_unseeded_envs_differ():
    first, second = (gym.make(FULL, n_channels=128).reset()[0] for _ in range(2))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("seed", [2**53, 2**63, 2**64 - 2])
def test_huge_seeds_keep_their_last_bit(seed):
    env = gym.make(FULL, n_channels=128)
    assert not np.array_equal(env.reset(seed=seed)[0], env.reset(seed=seed + 1)[0])


def test_numpys_global_generator_is_neither_used_nor_moved():
    env = gym.make(PARTIAL)
    np.random.seed(1)
    expected_draw, results = np.random.random(), []
    for global_seed in (2, 1):
        np.random.seed(global_seed)
        env.reset(seed=0)
        results.append(tuple(env.step(step % 4) for step in range(50)))
    assert_same(*results)
    assert np.random.random() == expected_draw


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env, 5))]
)
@pytest.mark.parametrize("num_envs", [None, 3])
def test_a_copy_continues_the_episode_on_its_own(duplicate, num_envs):
    arguments = {"render_mode": "ansi", "horizon": 30}
    env = (
        gym.make_vec(PARTIAL, num_envs, **arguments) if num_envs else gym.make(PARTIAL, **arguments)
    )
    env.reset(seed=3)
    actions = random_actions(env, 60)
    for action in actions:
        env.step(action)
    twin = duplicate(env)
    expected = (*(env.step(action) for action in actions), env.render(), env.reset())
    del env
    assert_same((*(twin.step(action) for action in actions), twin.render(), twin.reset()), expected)


@pytest.mark.parametrize("n", [4, math.inf])
def test_looking_at_the_truth_changes_nothing(n):
    watched, alone = (
        gym.make(PARTIAL, n_channels=n, render_mode="ansi"),
        gym.make(PARTIAL, n_channels=n),
    )
    watched.reset(seed=0), alone.reset(seed=0)
    for action in random_actions(alone, 100):
        watched.unwrapped.channel_states()
        watched.render()
        assert_same(watched.step(action), alone.step(action))


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = gym.make(FULL, horizon=1e-6)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    assert env.step(0)[3]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("action", [np.int32(2), np.array(2), np.array([2]), 2.0, np.uint8(2)])
def test_any_form_of_a_whole_number_is_an_action(action):
    env = gym.make(FULL)
    env.reset(seed=0)
    assert env.step(action)[0][4:].tolist() == [0, 0, 1, 0]
