"""Several users: the parallel env, its baselines and its optimum."""

import copy
import itertools
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import BaseParallelWrapper
from support import RAW, assert_agrees, assert_same, random_actions

import baselines
from channel_env import Chain, parallel_env

ALWAYS_GOOD = {"chain": Chain([[1]], [[1, 1]]), "switch_cost": 0}
SOURCES = [
    {"gamma": [0.2, 0.7, 0.5, 0.4], "dt": 0.5},
    {"gamma_range": (0.1, 0.9), "dt": 0.5, "horizon": 20.0},
    {"chain": Chain.pattern(4, 0.8, width=2)},
    {"trace": np.random.default_rng(0).integers(2, size=(300, 4))},
]


def everyone(*actions):
    return {f"user_{number}": action for number, action in enumerate(actions)}


@pytest.mark.parametrize("arguments", SOURCES)
def test_pettingzoos_own_tests_pass_without_a_warning(arguments):
    with warnings.catch_warnings(action="error"):
        parallel_api_test(parallel_env(5, **arguments), 400)
        parallel_seed_test(lambda: parallel_env(3, **arguments), 100)


@pytest.mark.parametrize("arguments", SOURCES)
def test_one_user_earns_what_it_earns_in_the_raw_env(arguments):
    alone, shared = gym.make(RAW, timing="slotted", **arguments), parallel_env(1, **arguments)
    assert_same(alone.reset(seed=5)[0][:5], shared.reset(seed=5)[0]["user_0"][:5])
    for action in random_actions(alone, 150):
        seen, reward, _, truncated, info = alone.step(action)
        ours = [part["user_0"] for part in shared.step(everyone(action))]
        assert ours[0].tolist() == [*seen[:5], 1, 0]
        assert ours[1:] == [reward, False, truncated, info | {"collided": False}]
        if truncated:
            alone.reset(), shared.reset()


@pytest.mark.parametrize("arguments", SOURCES)
def test_a_sole_sender_earns_what_one_user_would_there(arguments):
    shared = parallel_env(5, switch_cost=0.25, **arguments)
    probes = [gym.make(RAW, timing="slotted", switch_cost=0, **arguments) for _ in range(4)]
    shared.reset(seed=1), [probe.reset(seed=1) for probe in probes]
    channels = np.zeros(5, int)
    for actions in np.random.default_rng(0).integers(5, size=(40, 5)):
        steps, sent = [probe.step(k) for k, probe in enumerate(probes)], actions < 4
        switched, channels = sent & (actions != channels), np.where(sent, actions, channels)
        collided = sent & (np.bincount(actions)[actions] > 1)
        observations, rewards, *_ = shared.step(everyone(*actions))
        for user, channel in enumerate(channels):
            seen, good_time = steps[channel][:2]
            assert (
                rewards[f"user_{user}"]
                == good_time * (sent & ~collided)[user] - 0.25 * switched[user]
            )
            assert observations[f"user_{user}"].tolist() == [*seen[:5], sent[user], collided[user]]


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (everyone(0), "user_1 has no action"),
        (everyone(0, 1, 2), "unknown user 'user_2'"),
        (everyone(1, 5), "user_1: .*5"),
        (everyone(0.5, 1), "user_0"),
        ([0, 1], "dict"),
    ],
)
def test_a_bad_step_is_named_and_changes_nothing(actions, message):
    env = parallel_env(2)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        env.step(actions)
    assert_same(env.step(everyone(4, 2)), twin.step(everyone(4, 2)))


def test_what_does_not_fit_several_users_is_refused():
    for arguments, message in [
        ({"n_users": 257}, "limit of 256"),
        ({"timing": "event"}, "slotted"),
        ({"n_channels": math.inf}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            parallel_env(**arguments)
    with pytest.raises(ValueError, match="parallel_env"):
        gym.make(RAW, n_users=2)
    with pytest.raises(ValueError, match="several users"):
        baselines.make("aloha", gym.make(RAW))
    with pytest.raises(ValueError, match="BaseParallelWrapper"):
        baselines.evaluate(baselines.make("aloha", env := parallel_env()), BaseParallelWrapper(env))


def test_the_rendering_shows_paths_and_collisions():
    env = parallel_env(3, render_mode="ansi", **ALWAYS_GOOD)
    env.reset(seed=0), env.step(everyone(0, 0, 1)), env.step(everyone(2, 1, 2))
    assert env.render().splitlines()[:2] == ["channel 0 |X=|", "channel 1 |21|"]
    env.render_mode = "rgb_array"
    assert env.render().shape == (400, 960, 3)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ({"n_users": 3, **ALWAYS_GOOD}, 3 * (1 / 3) * (2 / 3) ** 2 * 2),
        ({"n_users": 2, "switch_cost": 0, "dt": 0.5}, 2 * (1 / 4) * (3 / 4) * 1.6),
        # The best q is where the slope of 2q((1 − q)·1.6 − 3c/dt) is 0: at 1/8.
        ({"n_users": 2, "switch_cost": 0.2, "dt": 0.5}, 2 / 8 * (7 / 8 * 1.6 - 1.2)),
    ],
)
def test_aloha_earns_its_formula(arguments, value):
    env = parallel_env(**arguments)
    aloha = baselines.make("aloha", env)
    assert_agrees(result := baselines.evaluate(aloha, env, 1e5), value)
    assert result.collision_rate == pytest.approx(1 - (1 - aloha.q) ** (env.n_users - 1), abs=0.01)
    assert_agrees(baselines.evaluate(lambda seen: aloha(seen), env, 2000), value)


def test_a_result_says_how_the_reward_is_shared():
    env = parallel_env(3, **ALWAYS_GOOD)
    result = baselines.evaluate(baselines.make("partition", env), env, 1000)
    assert (result.reward, result.user_rewards, result.collision_rate) == (2, (1, 1, 0), 0)
    assert result.fairness == pytest.approx(2 / 3)
    seated = parallel_env(2, **ALWAYS_GOOD)
    assert baselines.evaluate(baselines.make("musical-chairs", seated), seated, 1000).reward == 2


@pytest.mark.slow
def test_partition_earns_each_shares_optimum_and_the_bound_is_the_controllers():
    env = parallel_env(2, dt=0.1)
    assert_agrees(baselines.evaluate(baselines.make("partition", env), env), 2 * 0.512656)
    shares = [0.4 + (x - 0.4) * 0.4 * (1 - math.exp(-0.25)) / 0.1 for x in (0, 1)]
    states = itertools.product((0, 1), repeat=4)
    free = sum(
        0.4 ** sum(x) * 0.6 ** (4 - sum(x)) * sum(shares[k] for k in sorted(x)[2:]) for x in states
    )
    best = baselines.optimum(parallel_env(2, dt=0.1, switch_cost=0, observation="full"))
    assert (best.stay, best.low, best.high) == pytest.approx((0.8, free, free))
    one = baselines.optimum(parallel_env(1, dt=0.5, switch_cost=0))
    assert one.high == pytest.approx(0.564466, abs=1e-6)
