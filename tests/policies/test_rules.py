"""What each baseline does when it sees a given observation."""

import copy
import itertools
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, TIMINGS, assert_agrees

import baselines
from baselines import catalogue
from baselines.policy import Baseline
from baselines.view import Decision
from channel_env import read_trace

LONG_AGO = 50.0


def seen(ages, good=False, gamma=0.4):
    """The current channel is the one whose age is None. The others were left bad."""
    current = ages.index(None)
    ages = np.array([age or 0.0 for age in ages])
    beliefs = gamma * -np.expm1(-ages / gamma)
    beliefs[current] = good
    return np.concatenate([beliefs, np.eye(len(ages))[current], ages / (ages + 1)])


def decision(name, observation, **options):
    env = gym.make(PARTIAL, n_channels=len(observation) // 3, timing="timed")
    channel, (code,) = baselines.make(name, env, **options)(observation)
    return channel, math.inf if code == 1 else code / (1 - code)


@pytest.mark.parametrize(
    ("name", "options", "ages", "expected"),
    [
        ("call-gapping", {"tau": 0.3}, [0.1, None, 0.9], (1, 0.2)),
        ("call-gapping", {"tau": 0.3}, [0.3, None, 0.9], (2, math.inf)),
        ("call-gapping", {"tau": 0.3}, [LONG_AGO + 1, None, LONG_AGO], (0, math.inf)),
        ("call-gapping", {"tau": math.inf}, [math.pow(10, 30), None], (1, math.inf)),
        ("cool-off", {"sigma": 0.3}, [0.1, None, 0.9], (2, math.inf)),
        ("cool-off", {"sigma": 0.3}, [0.25, None, 0.1], (1, 0.05)),
        ("cool-off", {"sigma": 0.3}, [0.5, 0.5, None, 0.5], (3, math.inf)),
        ("cool-off", {"sigma": 0.0}, [0.0, None, 0.0], (1, 1e-3)),
    ],
)
def test_threshold_rules(name, options, ages, expected):
    assert decision(name, seen(ages), **options) == pytest.approx(expected, rel=1e-5)
    assert decision(name, seen(ages, good=True), **options) == (ages.index(None), math.inf)


@pytest.mark.parametrize("tau", [1e-5, 0.1, 0.3, 0.7, 23.0])
@pytest.mark.parametrize("timing", ["timed", "event", "slotted"])
def test_rounding_costs_neither_a_tick_nor_extra_waits(tau, timing):
    never_good = read_trace(np.zeros((1000, 2)), sample_period=tau)
    env = gym.make(PARTIAL, timing=timing, trace=never_good, gamma=0.4, recovery_rate=1, dt=tau / 3)
    policy = baselines.make("call-gapping", env, tau=tau)
    observation, _ = env.reset(seed=0)
    times = []
    for _ in range(600):
        observation, _, _, _, info = env.step(policy(observation))
        times += [info["time"] - info["duration"]] * info["switched"]
    # A switch that finds a bad channel is a step of its own.
    assert len(times) == 600 // {"timed": 2, "event": 4, "slotted": 3}[timing]
    np.testing.assert_allclose(np.diff(times), tau, rtol=1e-4)


@pytest.mark.parametrize("cost", [0.0, 0.1, 0.39, 0.4, 0.9])
def test_proposition_1(cost):
    env = gym.make(FULL, switch_cost=cost)
    whittle, paper = (
        baselines.make(name, env)
        for name in ("whittle", "switch-to-good" if cost < 0.4 else "stay")
    )
    states = itertools.product((0, 1), repeat=4)
    observations = [[*state, *one_hot] for state in states for one_hot in np.eye(4)]
    assert whittle(observations).tolist() == paper(observations).tolist()


def test_whittle_weighs_unequal_channels_by_their_indices():
    env = gym.make(FULL, gamma=[0.5, 0.05, 0.8], switch_cost=0.1)
    whittle, eager = (baselines.make(name, env) for name in ("whittle", "switch-to-good"))
    # Channel 1's index is γ = 0.05 per unit of time, below the cost of 0.1 that keeps channel 0.
    assert (whittle([0, 1, 0, 1, 0, 0]), eager([0, 1, 0, 1, 0, 0])) == (0, 1)
    assert whittle([0, 1, 1, 1, 0, 0]) == eager([0, 1, 1, 1, 0, 0]) == 2


@pytest.mark.parametrize(
    ("name", "options"),
    [("stay", {}), ("call-gapping", {"tau": math.inf}), ("cool-off", {"sigma": math.inf})],
)
def test_stay_moves_once_to_the_best_channel(name, options):
    env = gym.make(PARTIAL, gamma=[0.2, 0.7, 0.5])
    policy, (observation, _) = baselines.make(name, env, **options), env.reset(seed=0)
    switches = 0
    for _ in range(100):
        observation, _, _, _, info = env.step(policy(observation))
        switches += info["switched"]
    assert (switches, observation[4]) == (1, 1)


def test_myopic_switches_when_the_gain_is_worth_the_cost():
    # Over a look-ahead of 1, a belief b gains b·γ·(1 − exp(−1/γ)) of good time.
    break_even = 0.04 / (0.4 * -math.expm1(-2.5))
    age = -0.4 * math.log(1 - break_even / 0.4)
    assert decision("myopic", seen([None, 0.01, age * 1.01]))[0] == 2
    assert decision("myopic", seen([None, 0.01, age * 0.99])) == pytest.approx((0, 0.1))
    assert decision("myopic", seen([None, 9.0, 9.0], good=True)) == (0, math.inf)


def test_belief_whittle_prefers_the_channel_that_remembers():
    env = gym.make(PARTIAL, gamma=0.5, recovery_rate=[1, 20, 0.5], timing="slotted", dt=0.1)
    observation = [0, 0.5, 0.45, 1, 0, 0, 0, 1, 0.5]
    assert baselines.make("belief-whittle", env)(observation) == 2
    assert baselines.make("myopic", env)(observation) == 1


def test_random_is_uniform_and_seeded():
    env = gym.make(FULL)
    observations = np.tile(env.reset(seed=0)[0], (40_000, 1))
    first, again, other = (baselines.make("random", env, seed=s)(observations) for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    np.testing.assert_allclose(np.bincount(first), 10_000, atol=4 * math.sqrt(7500))


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("env_id", [PARTIAL, FULL])
def test_every_baseline_acts_alike_on_one_observation_and_on_a_batch(env_id, timing):
    envs = gym.make_vec(env_id, 8, n_channels=3, timing=timing)
    for name in set(catalogue.names_for(envs.world)) - {"random", "adaptive"}:  # chance, and memory
        threshold = catalogue.CATALOGUE[name].threshold
        policy = baselines.make(name, envs, **{threshold: 0.25} if threshold else {})
        observations, _ = envs.reset(seed=0)
        policy(observations)
        twins = [copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))]
        for step in range(30):
            actions = policy(observations)
            assert actions in envs.action_space
            action = twins[step % 2](observations[3])
            assert action in envs.single_action_space
            assert np.hstack([action] if timing != "timed" else action).tolist() == (
                np.column_stack(actions if timing == "timed" else [actions])[3].tolist()
            )
            observations, *_ = envs.step(actions)


@pytest.mark.parametrize(
    ("name", "env_id", "arguments", "options", "message"),
    [
        ("whittle", PARTIAL, {}, {}, "whittle needs full observation"),
        ("cool-off", FULL, {}, {}, "cool-off needs partial observation"),
        ("belief-whittle", PARTIAL, {}, {}, "slotted"),
        ("optimal", PARTIAL, {"trace": np.eye(3)}, {}, "not recorded"),
        ("cooloff", PARTIAL, {}, {}, "did you mean 'cool-off'"),
        ("cool-off", PARTIAL, {}, {"tau": 1}, "takes no tau"),
        ("call-gapping", PARTIAL, {}, {"tau": -1}, "tau"),
        ("stay", "CartPole-v1", {}, {}, "ChannelSelect"),
    ],
)
def test_a_baseline_that_cannot_run_says_why(name, env_id, arguments, options, message):
    with pytest.raises(ValueError, match=message):
        baselines.make(name, gym.make(env_id, **arguments), **options)


@pytest.mark.parametrize("observation", [np.zeros(8), np.zeros((2, 2, 12)), [math.nan] * 12, "x"])
def test_a_wrong_observation_is_refused(observation):
    with pytest.raises(ValueError, match="observation"):
        baselines.make("stay", gym.make(PARTIAL))(observation)


def every_third_step(seen, memory, stride):
    memory[0] += 1
    return Decision(seen.other(stride * (memory[0] % 3 == 0)), seen.dt)


def test_a_rule_has_one_memory_for_each_env():
    env = gym.make(PARTIAL, timing="slotted", dt=1)
    prepare = {"memory": np.zeros(1), "stride": 2}
    policy = Baseline(every_third_step, lambda world: prepare)(env.unwrapped.world)
    observations, state, actions = np.tile(env.reset(seed=0)[0], (2, 1)), None, []
    for step in range(4):
        action, state = policy.predict(observations, state, [False, step == 1])
        actions.append(action.tolist())
    assert actions == [[0, 0], [0, 0], [2, 0], [0, 2]]
    assert baselines.evaluate(policy, env, 96_000).switch_rate == pytest.approx(1 / 3, abs=1 / 3000)


def test_closures_of_one_name_are_each_their_own_baseline():
    def going_to(channel):
        def go(seen):
            return Decision(channel, math.inf)

        return Baseline(go)

    env = gym.make(PARTIAL)
    observation, _ = env.reset(seed=0)
    assert [going_to(k)(env.unwrapped.world)(observation) for k in (1, 2, 3)] == [1, 2, 3]


def test_round_robin_is_myopic_in_slots():
    env = gym.make(PARTIAL, timing="slotted", dt=0.5, switch_cost=0)
    assert_agrees(baselines.evaluate(baselines.make("round-robin", env), env), 0.564466)
