"""`bayes`, `adaptive` and the optimum on the raw env."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import PARTIAL, RAW, Z, assert_agrees

import baselines
from channel_env import Chain

UNKNOWN = {"n_channels": 8, "gamma_range": (0.1, 0.9), "recovery_rate": 0.3, "switch_cost": 0.05}
UNKNOWN |= {"timing": "slotted", "dt": 1, "horizon": 200}


@pytest.mark.parametrize(
    ("p", "cost", "value"),
    [(0.75, 0, 0.75), (0.85, 0, 0.85), (0.95, 0, 0.95), (0.3, 0, 0.7), (0.9, 0.1, 0.81)],
)
@pytest.mark.slow
def test_bayes_earns_the_optimum_on_a_pattern(p, cost, value):
    env = gym.make(RAW, chain=Chain.pattern(16, p, np.arange(16) * 7 % 16), switch_cost=cost)
    best = baselines.optimum(env)
    assert best.closed and (best.stay, best.high) == pytest.approx((1 / 16, value))
    assert_agrees(baselines.evaluate(baselines.make("bayes", env), env, 5e5), value)


@pytest.mark.slow
def test_bayes_on_a_chain_of_the_papers_channels_is_bracketed():
    # With equal channels and no cost, round robin is optimal.
    one = np.array([[0.8, 0.2], [0.2, 0.8]])
    env = gym.make(
        RAW, chain=Chain(np.kron(one, one), [[0, 0], [0, 1], [1, 0], [1, 1]]), switch_cost=0
    )
    best = baselines.optimum(env)
    assert best.high == pytest.approx(0.75 * 0.8 + 0.25 * 0.2)
    myopic = baselines.evaluate(baselines.make("round-robin", env), env)
    assert_agrees(
        baselines.evaluate(baselines.make("bayes", env), env), myopic.reward, myopic.half_width
    )


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ({"timing": "slotted", "dt": 0.5}, 0.523070),
        ({"timing": "timed", "n_channels": 2}, 0.516702),
        ({"dt": 1, "n_channels": 2}, 0.4943),
        ({"n_channels": math.inf}, 0.85),
    ],
)
@pytest.mark.slow
def test_with_the_papers_channels_bayes_earns_partials_optimum(arguments, value):
    env = gym.make(RAW, **arguments)
    assert baselines.optimum(env) == baselines.optimum(gym.make(PARTIAL, **arguments))
    policy = pickle.loads(pickle.dumps(baselines.make("bayes", env)))
    assert_agrees(baselines.evaluate(policy, env, 3e5), value)
    assert_agrees(baselines.evaluate(policy, gym.Wrapper(env), 2e3), value)


@pytest.mark.slow
def test_adaptive_learns_unknown_gammas(small_budget):
    env = gym.make(RAW, **UNKNOWN)
    assert_agrees(baselines.evaluate(baselines.make("stay", env), env), 0.5)
    result, best = baselines.evaluate(baselines.make("adaptive", env), env), baselines.optimum(env)
    assert result.reward - Z / 1.96 * result.half_width > 0.865
    assert best.stay == 0.5 and result.reward < baselines.reference(env).best < best.high
    with pytest.raises(ValueError, match="gamma_range hides"):
        baselines.make("bayes", env)


@pytest.mark.slow
def test_a_myopic_rule_that_is_told_one_gamma_is_myopic(small_budget):
    arguments = {"timing": "slotted", "dt": 0.5, "horizon": 300.0}
    reference = baselines.reference(gym.make(RAW, gamma_range=(0.4, 0.4), **arguments))
    env = gym.make(PARTIAL, **arguments)
    result = baselines.evaluate(baselines.make("myopic", env), env, episodes=2000)
    assert_agrees(result, reference.best, reference.half_width)


@pytest.mark.parametrize("env_id", [RAW, PARTIAL])
@pytest.mark.parametrize("change", [np.sign, np.positive], ids=["jumps", "drifts"])
def test_adaptive_follows_channels_that_change(env_id, change):
    swing = 0.4 * change(np.sin(np.arange(24_000) * 2 * np.pi / 4000))
    gammas = np.transpose([0.5 + swing, 0.5 - swing, 0.3 + 0 * swing])
    env = gym.make(
        env_id, trace=np.random.default_rng(0).random(gammas.shape) < gammas, timing="slotted"
    )
    result = baselines.evaluate(baselines.make("adaptive", env), env)
    # A fixed choice earns a half. It must get most of the way to one who knows each γ.
    assert result.reward > 0.5 + 0.75 * (gammas.max(axis=1).mean() - 0.5)
