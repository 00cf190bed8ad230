"""The meter agrees with a count by hand, in every kind of env."""

import copy
import gc
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from support import FULL, PARTIAL, RAW, random_actions

import agents
import baselines
import channel_env
from baselines import Meter

SHORT = {"horizon": 1.5}
ACTIONS = np.random.default_rng(0).integers(4, size=(150, 3))


def short():
    return wrappers.ClipReward(gym.make(f"channel_env:{PARTIAL}", **SHORT), 0, 0)


def by_hand(mode):
    """Steps, time and reward of three bare envs, seeded 5, 6 and 7, that take `ACTIONS`."""
    totals = np.zeros(3)
    for number, actions in enumerate(ACTIONS.T):
        env, waits = gym.make(PARTIAL, **SHORT), False
        env.reset(seed=5 + number)
        for action in actions:
            if waits:
                waits = False
                continue
            _, reward, _, truncated, info = env.step(action)
            totals += 1, info["duration"], reward
            if truncated:
                env.reset()
                waits = mode is AutoresetMode.NEXT_STEP
    return pytest.approx(tuple(totals))


def totals(meter):
    assert [part[-1] for part in meter.curve()][:2] == [meter.steps, meter.time]
    assert meter.curve().total_reward[-1] == pytest.approx(meter.reward * meter.time)
    return meter.steps, meter.time, meter.reward * meter.time


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "make",
    [
        lambda mode: gym.make_vec(PARTIAL, 3, autoreset_mode=mode, **SHORT),
        lambda mode: SyncVectorEnv([short] * 3, autoreset_mode=mode),
        lambda mode: AsyncVectorEnv([short] * 3, context="fork", autoreset_mode=mode),
    ],
    ids=["native", "sync", "async"],
)
def test_gymnasiums_vector_envs(make, mode):
    envs = gym.vector.VectorWrapper(make(mode))
    meter = Meter(envs)
    envs.reset(seed=5)
    for actions in ACTIONS:
        truncated = envs.step(actions)[3]
        if mode is AutoresetMode.DISABLED and truncated.any():
            envs.reset(options={"reset_mask": truncated})
    envs.close()
    assert totals(meter) == by_hand(mode)


@pytest.mark.parametrize(
    "make",
    [
        lambda: agents.make_vec_env(PARTIAL, 3, centre=True, **SHORT),
        lambda: sb3.DummyVecEnv([short] * 3),
        lambda: sb3.SubprocVecEnv([short] * 3, "fork"),
        pytest.param(lambda: sb3.SubprocVecEnv([short] * 3, "spawn"), marks=pytest.mark.exhaustive),
    ],
)
def test_stable_baselines_vector_envs(make):
    envs = sb3.VecNormalize(make())
    meter = Meter(envs)
    envs.seed(5)
    envs.reset()
    for actions in ACTIONS:
        envs.step(actions)
    envs.close()
    assert totals(meter) == by_hand(AutoresetMode.SAME_STEP)


@pytest.mark.parametrize("timing", ["event", "timed", "slotted"])
def test_the_curve_and_the_regret_of_one_env(timing):
    env = gym.make(FULL, n_channels=2, timing=timing, horizon=None)
    env.reset(seed=0)
    env.step(random_actions(env, 1)[0])
    meter = Meter(wrappers.TransformReward(env, abs))
    assert (meter.steps, meter.regret(), math.isnan(meter.reward)) == (0, 0, True)
    steps = [env.step(action) for action in random_actions(env, 12_345)]
    sums = np.cumsum([(0, 0), *((step[4]["duration"], step[1]) for step in steps)], axis=0)
    curve = meter.curve()
    kept = [*range(1000), *range(1000, 10_000, 10), *range(10_000, 12_345, 100), 12_345]
    assert curve.steps.tolist() == kept
    assert np.transpose(curve[1:]) == pytest.approx(sums[kept])
    if timing != "slotted":  # Theorem 2.1
        assert meter.regret() == pytest.approx(0.616 * sums[-1, 0] - sums[-1, 1])


def test_envs_that_differ_each_have_their_own_optimum():
    envs = SyncVectorEnv([lambda g=g: gym.make(FULL, gamma=g, switch_cost=9) for g in (0.2, 0.7)])
    meter, regret = Meter(envs), 0.0
    envs.reset(seed=0)
    for _ in range(50):
        _, rewards, _, _, info = envs.step([0, 0])
        regret += info["duration"] @ [0.2, 0.7] - rewards.sum()
    assert meter.regret() == pytest.approx(regret)


def test_several_users_are_summed():
    env = BaseParallelWrapper(channel_env.parallel_env(3, dt=0.5))
    envs = agents.make_vec_env(RAW, 2, seed=0, n_users=3, dt=0.5)
    meter, of_envs, paid = Meter(env), Meter(envs), np.zeros(2)
    env.reset(seed=0), envs.reset()
    for actions in ACTIONS:
        paid[0] += sum(env.step(dict(zip(env.agents, actions, strict=True)))[1].values())
        paid[1] += envs.step(np.tile(actions, 2))[1].sum()
    assert totals(meter) == pytest.approx((150, 75, paid[0]))
    assert totals(of_envs) == pytest.approx((300, 150, paid[1]), rel=1e-5)


def test_it_counts_what_a_library_learns_from():
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    meter = Meter(env)
    PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(128)
    assert (meter.steps, meter.time) == (128, 64)


def test_copies_do_not_count_and_meters_do_not_disturb_each_other():
    env = gym.make(PARTIAL)
    first = Meter(env)
    env.reset(seed=0), env.step(0)
    second = Meter(env)
    env.step(1), copy.deepcopy(env).step(0)
    baselines.evaluate(lambda _: 0, gym.Wrapper(env), 1)
    assert (first.steps, second.steps) == (2, 1)
    del first, second
    gc.collect()
    assert (Meter(env).steps, len(env._step_hooks)) == (0, 1)


def test_a_new_switch_cost_leaves_no_one_regret():
    env = gym.make(FULL)
    meter = Meter(env)
    env.reset(seed=0)
    env.switch_cost = 0.1
    env.step(1)
    env.switch_cost = 0.04
    with pytest.raises(ValueError, match="switch_cost has changed"):
        meter.regret()


def test_what_it_cannot_reach_is_refused_by_name():
    class Hides:
        def __init__(self, env):
            self._env = env

    with pytest.raises(ValueError, match="beneath Hides"):
        Meter(Hides(gym.make(PARTIAL)))
    envs = AsyncVectorEnv([lambda: gym.make("CartPole-v1")], context="fork")
    with pytest.raises(ValueError, match="beneath AsyncVectorEnv"):
        Meter(envs)
    envs.reset()  # its worker lives
    envs.close()
