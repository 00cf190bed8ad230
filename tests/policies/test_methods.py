"""The table of methods: what it gives past its budget, and for every channel model."""

import dataclasses
import functools
import math

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, RAW, Z, assert_agrees, sampled

import baselines
from baselines.evaluation import compiled_loop
from baselines.optima import methods, solve
from baselines.optima.bracket import TOTAL_WORK, UpperBound
from channel_env import Chain, parallel_env
from channel_env.channels.markov import MarkovChannels
from channel_env.world import make_world

DRAWN = {"gamma_range": (0.1, 0.9), "timing": "slotted", "dt": 1}


@pytest.mark.slow
def test_past_the_budget_optimal_still_switches_and_warns():
    env = gym.make(PARTIAL, timing="slotted", dt=1e-5)
    with pytest.warns(UserWarning, match="the bracket is open"):
        policy = baselines.make("optimal", env)
    # Slots this short are continuous time, and so are slots of 0.01, which are quicker to run.
    result = baselines.evaluate(policy, gym.make(PARTIAL, timing="slotted", dt=0.01), 2e4)
    assert result.reward - Z / 1.96 * result.half_width > 0.6546760  # the best call-gapping


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the best policy that is known")
def test_bayes_follows_a_pattern_of_128_channels():
    env = gym.make(RAW, chain=Chain.pattern(128, 0.9), switch_cost=0)
    assert_agrees(baselines.evaluate(baselines.make("bayes", env), env, 2e5), 0.9)


@pytest.mark.exhaustive
def test_bayes_is_optimal_on_eight_independent_channels_as_one_chain():
    transitions = functools.reduce(np.kron, [np.array([[0.8, 0.2], [0.2, 0.8]])] * 8)
    good = np.arange(256)[:, None] >> np.arange(8) & 1
    env = gym.make(RAW, chain=Chain(transitions, good), switch_cost=0)
    assert_agrees(baselines.evaluate(baselines.make("bayes", env), env, 2e5), 0.7142)


@pytest.mark.exhaustive
def test_fast_drawn_channels_get_the_lower_bound_that_adaptive_earns():
    env = gym.make(RAW, n_channels=2, recovery_rate=200, horizon=50, switch_cost=0, **DRAWN)
    best, result = baselines.optimum(env), baselines.evaluate(baselines.make("adaptive", env), env)
    assert best.low >= 0.595  # 0.60, to two digits
    assert best.low <= result.reward + Z / 1.96 * result.half_width
    assert best.high >= 0.1 + 0.8 * 2 / 3 - 1e-3  # the mean of the larger γ, less the bound's grid


def test_users_pay_for_their_first_switches_in_short_episodes():
    env = parallel_env(4, n_channels=4, switch_cost=0.5, horizon=20, **DRAWN)
    best, expected = baselines.optimum(env), 4 * 0.5 - 3 * 0.5 / 20
    assert (best.stay, best.low) == pytest.approx((expected, expected))
    assert_agrees(baselines.evaluate(baselines.make("stay", env), env, episodes=4000), expected)


def test_on_a_recording_stay_takes_the_channel_that_is_really_best():
    samples = np.arange(1000)[:, None] // 10 % 10 < [2, 5, 8]
    env = gym.make(FULL, trace=np.roll(samples, 1, axis=0), gamma=0.5, recovery_rate=0.1)
    result = baselines.evaluate(lambda _: 2, env)
    assert baselines.optimum(env).stay == pytest.approx(result.reward)
    assert result.reward == pytest.approx(0.8, abs=1e-3)
    assert baselines.make("stay", env)(env.reset(seed=0)[0]) == 2


def test_on_a_recording_no_baseline_beats_the_lower_bound_even_if_it_is_closed():
    flips = np.random.default_rng(12).random((300, 6)) < 0.1
    env = gym.make(PARTIAL, trace=flips.cumsum(axis=0) % 2, switch_cost=0.001, timing="timed")
    best, names = baselines.optimum(env), ("call-gapping", "cool-off", "myopic")
    rewards = [baselines.evaluate(baselines.make(name, env), env).reward for name in names]
    assert best.closed and best.low == max(rewards)


def test_a_bound_below_a_known_reward_is_an_error(monkeypatch):
    wrong = methods.Method("a wrong bound", lambda _: True, lambda _: iter([UpperBound(0.3)]))
    monkeypatch.setattr(methods, "METHODS", (methods.METHODS[0], wrong))
    with pytest.raises(RuntimeError, match=r"a wrong bound gives 0\.31 to 0\.3"):
        baselines.optimum(gym.make(FULL, gamma=0.31))


def test_no_solver_claims_a_model_that_only_resembles_the_papers():
    @dataclasses.dataclass(frozen=True)
    class Other(MarkovChannels):
        pass

    world = dataclasses.replace(make_world("full"), channels=Other((0.4,) * 4, (1.0,) * 4))
    assert [one.name for one in solve.methods_for(world)] == ["the steady state", "a baseline"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    sampled(
        [
            {"gamma": [0.5, 0.3], "recovery_rate": [0.1, 30], "switch_cost": 0.001, "dt": 10},
            {"observation": "raw", "n_users": 8, "gamma": np.linspace(0.1, 0.9, 32)},
            {"observation": "raw", "gamma_range": (0.1, 0.9), "horizon": 1e6},
            {"n_channels": 2, "dt": 1e-13},  # a pilot run makes its policy look cheap
            {"gamma": [0.89, 0.35], "recovery_rate": 2.5, "switch_cost": 0, "timing": "timed"},
        ],
        in_ci=[0, 2, 3],
    ),
)
@pytest.mark.parametrize("work", sampled([TOTAL_WORK / 10, TOTAL_WORK], in_ci=[0]))
def test_the_steps_that_are_simulated_keep_to_the_budget(arguments, work, monkeypatch):
    def run(runner, *given):
        finished, done[runner] = real(runner, *given), runner.work
        assert math.fsum(done.copy().values()) <= work
        return finished

    done, real = {}, compiled_loop._Runner.run
    monkeypatch.setattr(compiled_loop._Runner, "run", run)
    assert not solve.solve(make_world(**arguments), work=work).optimum.closed
    assert sum(done.values()) > 0
