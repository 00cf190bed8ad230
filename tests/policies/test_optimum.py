"""The bracket round the optimum, against values computed apart from the project."""

import math

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, Z, assert_agrees, sampled

import baselines
from baselines import analytic
from baselines.optima import estimates
from baselines.optima.bracket import Budget, Candidate
from baselines.optima.solvers import full_observation, markov_relaxation, partial_observation
from channel_env.world import make_world

slow = pytest.mark.slow
FOUR = {"gamma": [0.2, 0.4, 0.6, 0.7], "recovery_rate": [1, 2, 0.5, 0.75]}
THREE = {"gamma": [0.3, 0.5, 0.6], "recovery_rate": [0.3, 1.5, 0.2], "switch_cost": 0.02}
TWO = {"gamma": [0.3, 0.6], "recovery_rate": [1.5, 0.5], "switch_cost": 0.03}


def slots(dt, **arguments):
    return {"timing": "slotted", "dt": dt, **arguments}


@pytest.mark.parametrize(
    ("env_id", "arguments", "value", "error"),
    [
        (FULL, {"gamma": [0.2, 0.4, 0.7]}, 0.8323468, 1e-7),
        (FULL, {**FOUR, "switch_cost": 0.3, "timing": "timed"}, 0.8182738, 1e-7),
        (FULL, slots(0.5, switch_cost=0.15), 0.5678141, 1e-7),
        (PARTIAL, slots(0.5, switch_cost=0), 0.564466, 1e-6),
        (PARTIAL, slots(0.5), 0.523070, 1e-6),
        (PARTIAL, slots(0.1, n_channels=2), 0.512656, 1e-6),
        (PARTIAL, slots(0.5, **THREE), 0.755251, 1e-6),
        (PARTIAL, {"timing": "timed", "n_channels": 2}, 0.516702, 1e-5),
        (PARTIAL, {"timing": "timed", **TWO}, 0.6495, 1e-4),
        (PARTIAL, {"dt": 0.5, "n_channels": 2}, 0.5136, 1e-4),
        (PARTIAL, {"dt": 1, "n_channels": 2}, 0.4943, 1e-4),
        (PARTIAL, {"n_channels": math.inf}, 0.85, 1e-12),
    ],
)
def test_known_optima_are_met_and_attained_through_step(env_id, arguments, value, error):
    envs = gym.make_vec(env_id, 512, horizon=None, **arguments)
    best = baselines.optimum(envs)
    assert best.closed and best.low <= value + error
    assert best.high == pytest.approx(value, abs=error)
    policy, (observations, _), totals = baselines.make("optimal", envs), envs.reset(seed=1), 0
    for step in range(3000):
        observations, rewards, _, _, info = envs.step(policy(observations))
        totals += np.array([rewards, info["duration"]]) * (step >= 1000)
    reward = totals[0].sum() / totals[1].sum()
    spread = np.std(totals[0] - reward * totals[1]) / totals[1].mean() / math.sqrt(512)
    assert best.low - Z * spread <= reward <= best.high + Z * spread


@slow
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    sampled(
        [
            (FULL, {"gamma": np.linspace(0.2, 0.7, 12)}),
            (FULL, slots(0.1, gamma=np.linspace(0.2, 0.7, 12))),
            (FULL, slots(0.1, n_channels=1000)),
            (PARTIAL, slots(0.1, **FOUR)),
            (PARTIAL, slots(0.1, n_channels=6)),
            (PARTIAL, slots(0.5, n_channels=12, switch_cost=0)),
            (PARTIAL, slots(0.5, n_channels=math.inf)),
            (PARTIAL, {"gamma": [0.2, 0.4, 0.7]}),
            (PARTIAL, {"gamma": [0.2, 0.4, 0.7], "timing": "timed"}),
            (PARTIAL, {"dt": 0.5}),
        ],
        in_ci=[0, 4, 5, 6, 7],
    ),
)
def test_the_promised_sizes_are_closed(env_id, arguments):
    env = gym.make(env_id, **arguments)
    best = baselines.optimum(env)
    assert best.closed and best.high > best.stay
    result = baselines.evaluate(baselines.make("optimal", env), env, 2e5)
    assert_agrees(result, best.low, best.high - best.low)


@pytest.mark.parametrize(("n", "value"), [(4, 0.81175), (8, 0.84851), (16, 0.84999)])
def test_the_lagrangian_bound(n, value):
    bound = markov_relaxation.lagrangian(make_world(n_channels=n))
    assert bound == pytest.approx(value, abs=5e-6)


@pytest.mark.slow
def test_an_open_bracket_is_tight_for_sixteen_channels():
    env = gym.make(PARTIAL, n_channels=16, timing="timed")
    best = baselines.optimum(env)
    assert not best.closed and best.high - best.low < 0.01 * (best.high - 0.4)
    assert baselines.optimality(0.8464, env) == pytest.approx(0.4464 / 0.44999, abs=1e-4)
    with pytest.raises(ValueError, match="no optimal policy is known"):
        baselines.make("optimal", env)


@pytest.mark.parametrize(
    ("n", "gamma", "cost"), [(2, 0.2, 0.01), (2, 0.8, 0.3), (3, 0.4, 0.04), (3, 0.7, 0.1)]
)
def test_no_policy_beats_those_that_leave_only_bad_channels(n, gamma, cost):
    world = make_world(n_channels=n, gamma=gamma, switch_cost=cost, timing="timed")
    high, narrow = (
        partial_observation.solve(world, 1.5e8, bool).high,
        analytic.partial_optimum(n, gamma, cost),
    )
    assert narrow - 1e-5 <= high <= narrow + 0.001 * (narrow - gamma)


def test_value_iteration_gives_theorem_2_1():
    found = full_observation.solve(make_world("full", n_channels=7, switch_cost=0.1), bool)
    assert found.high == pytest.approx(analytic.full_reward(7, 0.4, 0.1), abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "value"), [({"timing": "timed"}, 0.6009098254), (slots(0.5), 0.523070)]
)
def test_control_variates_leave_no_bias(arguments, value):
    world = make_world(**arguments)
    name, options = ("round-robin", {}) if "dt" in arguments else ("call-gapping", {"tau": 0.3})
    policy = baselines.make(name, world, **options)
    reward, error = estimates.estimate(Candidate(policy, work=3e8), world, Budget(), 2e-4)
    assert abs(reward - value) <= error < baselines.evaluate(policy, world).half_width


@slow
@pytest.mark.parametrize(
    "arguments",
    sampled(
        [
            {"n_channels": 20_000},
            {"gamma": [0.5, 0.5, 0.4], "recovery_rate": [1e-9, 1, 1e6], "dt": 0.1},
            slots(1e-7),
            slots(1e3),
            {"gamma": 1e-9, "switch_cost": 0},
            {"gamma": np.linspace(0.1, 0.9, 40), "dt": 1e9},
        ],
        in_ci=[0, 2, 4],
    ),
)
@pytest.mark.parametrize("env_id", [FULL, PARTIAL])
def test_any_env_gets_a_bracket(env_id, arguments, small_budget):
    env = gym.make(env_id, **arguments)
    best = baselines.optimum(env)  # which raises if its bounds contradict each other
    gammas = np.array(env.unwrapped.world.gammas)
    assert gammas.max() == best.stay <= best.low
    assert best.high <= -np.expm1(np.log1p(-gammas).sum()) * (1 + 1e-12)  # some channel is good


def test_the_scales():
    unequal = gym.make(PARTIAL, timing="timed", **TWO)
    assert baselines.score(0.6495, unequal) == pytest.approx(1, abs=0.003)
    assert baselines.optimality(
        0.564466, gym.make(PARTIAL, **slots(0.5, switch_cost=0))
    ) == pytest.approx(1, abs=1e-5)
    assert baselines.optimality(0.4, gym.make(PARTIAL, switch_cost=0.2)) is None


def test_on_a_recording_the_bound_is_the_clairvoyants():
    turns = np.arange(40) // 10 % 2
    best = baselines.optimum(
        gym.make(PARTIAL, trace=np.transpose([turns, 1 - turns]), switch_cost=1)
    )
    assert (best.stay, best.high) == pytest.approx((0.5, (40 - 3) / 40))


def test_a_lead_within_its_noise_gives_no_score():
    samples = np.ones((400, 2), int)
    samples[100:104, 0] = samples[200:230, 1] = 0  # one chance escape
    env = gym.make(PARTIAL, trace=samples)
    assert baselines.score(1.0, env) is None
    assert baselines.optimality(1.0, env) > 0
