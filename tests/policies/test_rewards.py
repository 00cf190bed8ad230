"""Each baseline earns what theory says, through the env as a user drives it."""

import math

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, Z, assert_agrees, sampled

import baselines
from baselines import analytic

# At either γ the costs lie below γ², between γ² and γ, and above γ.
GRID = [
    (n, g, c)
    for n in (2, 3, 6)
    for g, costs in ((0.3, (0.02, 0.2, 0.4)), (0.7, (0.1, 0.6, 0.8)))
    for c in costs
]


def play(env, policy, steps=6000, batches=30):
    """The reward rate and its standard error, by batch means."""
    observation, _ = env.reset(seed=0)
    history = np.empty((steps, 2))
    for step in range(steps):
        observation, reward, _, _, info = env.step(policy(observation))
        history[step] = reward, info["duration"]
    earned, time = history.reshape(batches, -1, 2).sum(axis=1).T
    rate = earned.sum() / time.sum()
    return rate, np.std(earned - rate * time, ddof=1) / time.mean() / math.sqrt(batches)


def cases(n, gamma, cost):
    all_bad = (1 - gamma) ** n
    switching = 1 - all_bad - cost * (1 - gamma - all_bad) / gamma
    best = analytic.call_gapping_reward(n, gamma, cost, analytic.best_tau(n, gamma, cost))
    yield FULL, "switch-to-good", {}, switching
    yield FULL, "whittle", {}, max(switching, gamma)
    yield PARTIAL, "stay", {}, gamma
    yield PARTIAL, "call-gapping", {}, best
    yield PARTIAL, "call-gapping", {"tau": 0.3}, analytic.call_gapping_reward(n, gamma, cost, 0.3)
    if n == 2:
        yield PARTIAL, "cool-off", {}, best


@pytest.mark.parametrize(("n", "gamma", "cost"), sampled(GRID, in_ci=[0, 3, 7, 10, 14, 17]))
def test_baselines_earn_their_analytic_rewards(n, gamma, cost):
    for env_id, name, options, expected in cases(n, gamma, cost):
        arguments = {"n_channels": n, "gamma": gamma, "switch_cost": cost, "horizon": None}
        env = gym.make(env_id, timing="timed", **arguments)
        policy = baselines.make(name, env, **options)
        reward, error = play(env, policy)
        assert abs(reward - expected) < Z * error, name
        assert_agrees(baselines.evaluate(policy, env, duration=1e5), expected)


@pytest.mark.parametrize("name", ["call-gapping", "cool-off", "optimal"])
@pytest.mark.parametrize("timing", sampled(["timed", "event"], in_ci=[0]))
@pytest.mark.slow
def test_endless_channels_earn_theorem_2_2(name, timing):
    env = gym.make(PARTIAL, n_channels=math.inf, timing=timing, horizon=None)
    assert_agrees(baselines.evaluate(baselines.make(name, env), env), 0.85)


@pytest.mark.parametrize(
    ("n", "reward", "error"),
    sampled(
        [(3, 0.6047, 2e-4), (4, 0.6705, 2e-4), (8, 0.8001, 1e-4), (16, 0.8464, 1e-4)], in_ci=[0]
    ),
)
@pytest.mark.slow
def test_cool_off_values(n, reward, error):
    env = gym.make(PARTIAL, n_channels=n, timing="timed")
    result = baselines.evaluate(baselines.make("cool-off", env, sigma=0.35), env, duration=1.5e7)
    assert abs(result.reward - reward) <= error + result.half_width


@pytest.mark.parametrize(
    ("n", "gamma", "cost"), sampled([(2, 0.4, 0.04), (3, 0.7, 0.1), (4, 0.4, 0.04)], in_ci=[1])
)
@pytest.mark.slow
def test_the_optimal_policy_earns_the_optimum(n, gamma, cost):
    env = gym.make(PARTIAL, n_channels=n, gamma=gamma, switch_cost=cost, timing="timed")
    result = baselines.evaluate(baselines.make("optimal", env), env, duration=1.5e7)
    assert_agrees(result, analytic.partial_optimum(n, gamma, cost))


@pytest.mark.parametrize("rate", sampled([1e-6, 250.0], in_ci=[1]))
@pytest.mark.parametrize(
    ("env_id", "name", "expected"),
    [
        (PARTIAL, "call-gapping", 0.6546760),
        (PARTIAL, "optimal", 0.67094),
        (FULL, "whittle", 0.82336),
    ],
)
def test_a_recovery_rate_only_changes_the_unit_of_time(env_id, name, expected, rate):
    env = gym.make(env_id, timing="timed", recovery_rate=rate, switch_cost=0.04 / rate)
    assert_agrees(baselines.evaluate(baselines.make(name, env), env), expected)
    assert baselines.score(expected, env) == pytest.approx(
        1 if name != "call-gapping" else 0.94, 1e-3
    )


@pytest.mark.slow
def test_the_best_cool_off_is_found_by_simulation():
    env = gym.make(PARTIAL, n_channels=8, timing="timed")
    reference = baselines.reference(env)
    assert reference.name == "the best cool-off"
    assert_agrees(baselines.Result(reference.best, reference.half_width, 0, 0), 0.8001, 1e-4)
    assert baselines.make("cool-off", env).threshold == pytest.approx(0.35, rel=0.2)


@pytest.mark.slow
def test_past_its_limit_the_best_gap_is_simulated():
    # The best gap shrinks by a steady factor with each channel.
    before, last = (analytic.best_tau(n, 0.2, 0.01) for n in (13, 14))
    assert analytic.best_tau(15, 0.2, 0.01) == pytest.approx(last**2 / before, rel=0.15)


@pytest.mark.parametrize("timing", sampled(["event", "slotted"], in_ci=[1]))
@pytest.mark.slow
def test_a_tuned_threshold_is_as_good_as_any_on_a_grid(timing):
    env = gym.make(PARTIAL, n_channels=3, switch_cost=0.08, dt=0.2, timing=timing)
    tuned = baselines.evaluate(baselines.make("call-gapping", env), env)
    for tau in (0, 0.2, 0.4, 0.6, 1.0):
        other = baselines.evaluate(baselines.make("call-gapping", env, tau=tau), env)
        assert other.reward < tuned.reward + tuned.half_width


def test_random_pays_for_most_slots():
    env = gym.make(PARTIAL, timing="slotted")
    result = baselines.evaluate(baselines.make("random", env), env, duration=1e5)
    assert_agrees(result, 0.4 - 0.04 * 0.75 / 0.1)


def test_on_unequal_channels():
    gammas = [0.2, 0.7, 0.5]
    env = gym.make(FULL, gamma=gammas, recovery_rate=[1, 0.5, 2], switch_cost=0.0, timing="timed")
    assert_agrees(baselines.evaluate(baselines.make("stay", env), env), 0.7)
    for name in ("switch-to-good", "whittle"):
        assert_agrees(baselines.evaluate(baselines.make(name, env), env), 1 - 0.8 * 0.3 * 0.5)
    reference = baselines.reference(env)
    assert reference.stay == 0.7
    assert_agrees(baselines.Result(reference.best, reference.half_width, 0, 0), 0.88)


@pytest.mark.parametrize(("env_id", "cost"), [(PARTIAL, 0.16), (PARTIAL, 0.2), (FULL, 0.4)])
def test_there_is_no_score_where_staying_is_best(env_id, cost):
    assert baselines.score(0.39, gym.make(env_id, switch_cost=cost)) is None
