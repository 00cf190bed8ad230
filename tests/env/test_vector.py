"""The native vector env, against Gymnasium's own vector of single envs."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import FULL, IDS, PARTIAL, RAW, TIMINGS, assert_same, random_actions

WORLDS = [(env_id, {"timing": timing}) for env_id in (*IDS, RAW) for timing in TIMINGS]
WORLDS += [(RAW, {"gamma_range": (0.1, 0.9)}), (RAW, {"chain": {"n_channels": 4, "advance": 0.7}})]
WORLDS += [
    (PARTIAL, {"n_channels": math.inf}),
    (PARTIAL, {"n_channels": 7, "max_episode_steps": 9}),
]


def pair(env_id, mode, **arguments):
    native = gym.make_vec(env_id, 5, autoreset_mode=mode, **arguments)
    plain = gym.vector.SyncVectorEnv(
        [lambda: gym.make(env_id, **arguments)] * 5, autoreset_mode=mode
    )
    assert type(native).__name__ == "ChannelSelectVectorEnv"
    assert (native.observation_space, native.action_space) == (
        plain.observation_space,
        plain.action_space,
    )
    return native, plain


@pytest.mark.parametrize(("env_id", "arguments"), WORLDS, ids=str)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_it_agrees_with_single_envs_through_many_episodes(env_id, arguments, mode):
    native, plain = pair(env_id, mode, horizon=2.0, **arguments)
    assert_same(native.reset(seed=11), plain.reset(seed=11))
    episodes = 0
    for actions in random_actions(native, 120):
        result = native.step(actions)
        assert_same(result, plain.step(actions))
        episodes += result[3].sum()
        if mode is AutoresetMode.DISABLED and result[3].any():
            first, second = (
                env.reset(options={"reset_mask": result[3]}) for env in (native, plain)
            )
            assert_same(first, second)
    assert episodes >= 10


def unequal_laws(n):
    """Sticky, alternating, memoryless, periodic and constant channels, in turn."""
    laws = [(0.02, 0.97), (0.9, 0.2), (0.3, 0.3), (1, 0), (1, 1), (0, 0.5), (0.2, 0.8)]
    p01, p11 = np.resize(laws, (n, 2)).T.tolist()
    return {"p01": p01, "p11": p11}


@pytest.mark.parametrize(
    ("env_id", "model"),
    [(env_id, unequal_laws(n)) for env_id in (RAW, PARTIAL) for n in (1, 8, 9, 30)]
    + [(RAW, {"chain": {"n_channels": 12, "advance": 0.7, "width": 2}})],
)
def test_moving_a_block_into_its_slot_follows_each_single_path(env_id, model):
    """The single env passes one slot at a time. The horizon cuts the last slot short."""
    arguments = {"penalty": 0.5, "dt": 0.3, "horizon": 50.0, **model}
    native, plain = pair(env_id, AutoresetMode.NEXT_STEP, **arguments)
    assert_same(native.reset(seed=3), plain.reset(seed=3))
    for step, actions in enumerate(random_actions(native, 400)):
        assert_same(native.step(actions), plain.step(actions))
        if step % 50 == 0:
            assert_same(native.channel_states(), np.array(plain.call("channel_states")))


def test_seeds_may_be_listed():
    native, plain = pair(FULL, AutoresetMode.NEXT_STEP, n_channels=32)
    for seeds in ([5, 1, 5, 2**64 - 1, 0], [None, 3, None, None, 4]):
        assert_same(native.reset(seed=seeds), plain.reset(seed=seeds))


@pytest.mark.parametrize("limit", [None, -1])
def test_no_step_limit_means_none(limit):
    envs = gym.make_vec(PARTIAL, 2, max_episode_steps=limit, horizon=None)
    envs.reset(seed=0)
    assert not any(envs.step([0, 1])[3].any() for _ in range(50))


def test_without_autoreset_an_ended_env_must_be_reset():
    envs = gym.make_vec(FULL, 2, horizon=1e-9, autoreset_mode=AutoresetMode.DISABLED)
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])


def test_strided_and_read_only_actions_are_read_rightly():
    envs = gym.make_vec(FULL, 4)
    envs.reset(seed=0)
    for actions in (np.arange(4)[::-1], np.broadcast_to(2, 4), np.arange(4, dtype=">i8")):
        assert envs.step(actions)[0][:, 4:].argmax(axis=1).tolist() == actions.tolist()
