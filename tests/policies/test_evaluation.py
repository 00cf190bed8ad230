import copy
import types

import gymnasium as gym
import numpy as np
import pytest
from support import (
    FULL,
    PARTIAL,
    RAW,
    TIMINGS,
    Z,
    assert_agrees,
    assert_covers_95,
    assert_same,
    run_python,
    sampled,
)

import baselines
from baselines.evaluation import evaluate as evaluation
from channel_env import order_by_belief


def figures(result):
    return result.reward, result.half_width, result.good_fraction, result.switch_rate


@pytest.mark.parametrize("duration", sampled([100, 3000], in_ci=[0]))
@pytest.mark.parametrize(
    ("env_id", "name", "options", "exact"),
    [(PARTIAL, "call-gapping", {"tau": 0.3}, 0.6009098254), (FULL, "whittle", {}, 0.82336)],
)
@pytest.mark.slow
def test_half_widths_are_honest_and_short_runs_unbiased(env_id, name, options, exact, duration):
    env = gym.make(env_id, timing="timed")
    policy = baselines.make(name, env, **options)
    results = [baselines.evaluate(policy, env, duration, seed) for seed in range(400)]
    assert_covers_95([abs(result.reward - exact) <= result.half_width for result in results])
    rewards = [result.reward for result in results]
    assert abs(np.mean(rewards) - exact) < Z * np.std(rewards) / 400**0.5
    # Had neighbouring seeds shared paths, their results would be alike.
    assert abs(np.corrcoef(rewards[:-1], rewards[1:])[0, 1]) < Z / 400**0.5


def test_the_parts_of_a_reward():
    env = gym.make(PARTIAL, timing="timed")
    result = baselines.evaluate(baselines.make("call-gapping", env, tau=0.3), env, duration=1e6)
    assert result.good_fraction == pytest.approx(0.6722219848, abs=2 * result.half_width)
    assert result.reward == pytest.approx(result.good_fraction - 0.04 * result.switch_rate)


def test_the_start_on_a_poor_channel_leaves_no_trace():
    env = gym.make(PARTIAL, gamma=[0.1, 0.8], switch_cost=1000.0, horizon=1.0)
    result = baselines.evaluate(baselines.make("stay", env), env, duration=1e4)
    assert result.switch_rate == 0
    assert_agrees(result, 0.8)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("arguments", [{"n_channels": 3}, {"gamma": [0.2, 0.5, 0.6], "dt": 0.03}])
@pytest.mark.parametrize(
    ("name", "options"),
    [("call-gapping", {"tau": 0.3}), ("cool-off", {"sigma": 0.45}), ("myopic", {})],
)
def test_compiled_runs_take_the_same_decisions_as_stepped_ones(timing, arguments, name, options):
    env = gym.make(PARTIAL, timing=timing, **arguments)
    policy = baselines.make(name, env, **options)
    compiled, stepped = (
        baselines.evaluate(p, env, 1000) for p in (policy, baselines.batched(policy))
    )
    assert figures(compiled) == pytest.approx(figures(stepped), abs=1e-9)


class Predictor:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        return greedy(observation), None


class BarePredictor:
    def predict(self, observation):
        return greedy(observation)


def greedy(observations):
    n = observations.shape[-1] // 2
    return (observations[..., :n] + observations[..., n:] / 2).argmax(axis=-1)


@pytest.mark.parametrize(
    "policy",
    [
        greedy,
        Predictor(),
        BarePredictor(),
        lambda observation: int(np.argmax(observation[:4] + observation[4:] / 2)),
    ],
)
def test_any_kind_of_policy_is_taken(policy):
    assert_agrees(baselines.evaluate(policy, gym.make(FULL), duration=2000), 0.82336)


def test_the_env_is_left_untouched():
    env = gym.make(FULL)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    baselines.evaluate(greedy, env, 100)
    baselines.evaluate(baselines.make("stay", env), env, 100)
    assert_same((env.step(1), env.reset()), (twin.step(1), twin.reset()))


def test_our_ordering_is_honoured_and_other_views_refused():
    def policy(ordered):
        return (ordered[..., 1] > ordered[..., 0]).astype(int)

    assert_agrees(baselines.evaluate(policy, order_by_belief(gym.make(FULL)), 2e4), 0.82336)
    with pytest.raises(ValueError, match="NormalizeObservation"):
        baselines.evaluate(policy, gym.wrappers.NormalizeObservation(gym.make(FULL)))


def test_a_baseline_that_remembers_channels_by_place_is_refused_under_ordering():
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    with pytest.raises(ValueError, match="order_by_belief"):
        baselines.make("adaptive", order_by_belief(env))
    with pytest.raises(ValueError, match="order_by_belief"):
        baselines.evaluate(baselines.make("adaptive", env), order_by_belief(env))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "name", "arguments"),
    [
        (PARTIAL, "myopic", {}),
        (FULL, "whittle", {"timing": "timed", "gamma": [0.3, 0.6]}),
        (RAW, "adaptive", {"timing": "slotted", "dt": 0.5, "gamma_range": (0.1, 0.9)}),
    ],
)
def test_the_two_loops_agree_on_whole_episodes(env_id, name, arguments):
    env = gym.make(env_id, horizon=10, **arguments)
    policy = baselines.make(name, env)
    through_step = types.SimpleNamespace(predict=policy.predict)
    compiled, stepped = (baselines.evaluate(p, env, episodes=32) for p in (policy, through_step))
    assert figures(compiled) == pytest.approx(figures(stepped), rel=1e-9)


def test_a_lead_on_common_paths_is_sharper_than_either_reward():
    env = gym.make(PARTIAL, n_channels=2, timing="timed")
    pair = [baselines.make("call-gapping", env, tau=tau) for tau in (0.3, 0.2)]
    lead, half_width = evaluation.lead(*pair, env.unwrapped.world, 1e5)
    assert abs(lead - (0.5154538830 - 0.5033206201)) < Z / 1.96 * half_width
    assert half_width < baselines.evaluate(pair[0], env, 1e5).half_width


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_number_of_threads():
    code = """
        import baselines, gymnasium as gym
        env = gym.make("ChannelSelect-Partial-v0", n_channels=3, timing="timed")
        for name in ("random", "cool-off"):
            print(baselines.evaluate(baselines.make(name, env), env, 1e4, seed=3))
    """
    assert run_python(code, NUMBA_NUM_THREADS="1") == run_python(code, NUMBA_NUM_THREADS="3")


@pytest.mark.parametrize(
    ("policy", "arguments", "options", "message"),
    [
        ("stay", {}, {"duration": 0}, "duration"),
        ("stay", {}, {"duration": 1e18}, "limit"),
        ("stay", {}, {"seed": -1}, "seed"),
        ("random", {"dt": 1e-12}, {}, "limit"),
        (baselines.batched(lambda x: np.zeros(len(x), int)), {"dt": 1e-12}, {}, "warm-ups"),
        (lambda x: 0, {"dt": 1e-12}, {"duration": 1e6}, "limit"),
        (lambda x: 7, {}, {}, "action"),
        (3, {}, {}, "callable"),
    ],
)
def test_an_evaluation_that_cannot_end_well_is_refused(policy, arguments, options, message):
    env = gym.make(PARTIAL, **arguments)
    policy = baselines.make(policy, env) if isinstance(policy, str) else policy
    with pytest.raises(ValueError, match=message):
        baselines.evaluate(policy, env, **options)


def test_a_policy_for_another_env_is_refused():
    policy = baselines.make("stay", gym.make(FULL, n_channels=6))
    with pytest.raises(ValueError, match="observation"):
        baselines.evaluate(policy, gym.make(PARTIAL, n_channels=4))
