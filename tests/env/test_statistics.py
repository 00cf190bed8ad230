"""The channels follow the model, and the beliefs tell the truth about them."""

import math

import gymnasium as gym
import numba
import numpy as np
import pytest
from scipy import stats
from support import FULL, NO_DEADLINE, PARTIAL, Z, true_flips

from channel_env import two_state
from channel_env.core.machine import streams

RARE = 1e-4  # the p-value below which a test fails


@pytest.mark.parametrize(("gamma", "rate"), [(0.4, 1.0), (0.05, 3.0), (0.9, 0.5)])
def test_spells_are_independent_exponentials(gamma, rate):
    horizon = 8000 / (rate * (1 - gamma))
    first, flips = true_flips(1, horizon, n_channels=2, gamma=gamma, recovery_rate=rate)
    spells = np.diff(flips[0])
    good, bad = spells[first[0] :: 2], spells[1 - first[0] :: 2]
    assert stats.kstest(bad * rate, "expon").pvalue > RARE
    assert stats.kstest(good * rate * (1 - gamma) / gamma, "expon").pvalue > RARE
    assert abs(bad.mean() * rate - 1) < Z / math.sqrt(len(bad))
    assert stats.pearsonr(bad[:7000], good[:7000]).pvalue > RARE
    assert stats.pearsonr(spells[:14000:2], np.diff(flips[1])[:14000:2]).pvalue > RARE


def test_episodes_start_in_the_steady_state():
    gammas = np.array([0.1, 0.5, 0.8])
    observations, _ = gym.make_vec(FULL, 50_000, gamma=gammas).reset(seed=0)
    error = np.sqrt(gammas * (1 - gammas) / 50_000)
    assert (abs(observations[:, :3].mean(axis=0) - gammas) < Z * error).all()
    assert abs(np.corrcoef(observations[:-1, 1], observations[1:, 1])[0, 1]) < Z / 50_000**0.5


@pytest.mark.parametrize("timing", ["event", "slotted"])
@pytest.mark.parametrize("arguments", [{}, {"gamma": [0.2, 0.5, 0.9], "recovery_rate": [1, 3, 2]}])
def test_beliefs_are_calibrated(timing, arguments):
    count, generator = 100_000, np.random.default_rng(0)
    envs = gym.make_vec(PARTIAL, count, timing=timing, **arguments)
    envs.reset(seed=0)
    for _ in range(12):
        observations, *_ = envs.step(generator.integers(envs.single_action_space.n, size=count))
    states = envs.unwrapped.channel_states().ravel()
    beliefs = observations[:, : envs.single_action_space.n].ravel().astype(float)
    groups = np.minimum(beliefs * 20, 19).astype(int)
    surplus = np.bincount(groups, states - beliefs)
    assert (abs(surplus) <= Z * np.sqrt(np.bincount(groups, beliefs * (1 - beliefs)))).all()
    assert len(set(groups)) >= 10


@pytest.mark.parametrize("gamma", [1e-9, 0.001, 0.4, 0.999])
def test_beliefs_keep_float32_precision(gamma):
    ages = gamma * np.geomspace(1e-3 / gamma * 1e-5, 100, 400)
    envs = gym.make_vec(PARTIAL, len(ages), n_channels=2, gamma=gamma, timing="timed", horizon=None)
    first, _ = envs.reset(seed=0)
    channels, waits = np.ones(len(ages), int), (ages / (ages + 1))[:, None]
    for _ in range(2):
        observations, _, _, _, info = envs.step((channels, waits))
    decay = -info["time"] / gamma
    expected = first[:, 0] * np.exp(decay) - gamma * np.expm1(decay)
    np.testing.assert_allclose(observations[:, 0], expected, rtol=4 * np.finfo(np.float32).eps)
    np.testing.assert_allclose(
        two_state.belief(info["time"], first[:, 0], gamma), expected, rtol=1e-12
    )


def test_our_logarithm_agrees_with_numpy():
    values = np.append(np.random.default_rng(0).random(5000), [2.0**-53, 1 - 2.0**-53, 0.5**0.5])
    log = numba.njit(streams.log.py_func)
    np.testing.assert_allclose([log(value) for value in values], np.log(values), rtol=2e-15)


def test_unseen_channels_do_not_end_a_step():
    env = gym.make(PARTIAL, timing="timed", gamma=0.5, recovery_rate=[0.001, 50.0], horizon=None)
    env.reset(seed=0)
    assert np.mean(
        [env.step((0, NO_DEADLINE))[4]["duration"] for _ in range(400)]
    ) == pytest.approx(1000, abs=Z * 1000 / 20)
