"""A long-run figure does not depend on the start, or it is refused."""

import gymnasium as gym
import numpy as np
import pytest
from restless_worlds import RESTLESS, make
from support import PARTIAL, RAW, Z, assert_agrees, sampled

import baselines
from baselines import Meter, batched, evaluate
from baselines.evaluation import plans, trend
from baselines.restless import finite
from baselines.restless.locating import Locator
from baselines.restless.policies import ByPriority
from baselines.restless.residuals import SumOfValues, mean_residuals
from channel_env import Arm, Chain

LONGEST_FIRST = batched(lambda seen: seen[:, : seen.shape[1] // 2].argmax(axis=1))


def queues(load, count=10, buffer=100):
    """A packet arrives in a slot with a probability, after any service. They start full."""
    up = np.eye(buffer + 1, k=1)
    up[-1, -1] = 1
    served = np.eye(buffer + 1, k=-1)
    served[0, 0] = 1
    arrives = (1 - load / count) * np.eye(buffer + 1) + load / count * up
    return make([Arm([arrives, served @ arrives], [-np.arange(buffer + 1)] * 2)] * count)


def mean_backlog(load, count=10):
    """Of one queue with the arrivals of all, and no limit."""
    return load + load**2 * (1 - 1 / count) / (2 * (1 - load))


@pytest.mark.parametrize(
    ("policy", "duration"),
    sampled([(LONGEST_FIRST, 1e5), (lambda seen: seen[:10].argmax(), None)], in_ci=[0]),
)
def test_queues_that_are_still_draining_are_refused(policy, duration):
    with pytest.raises(ValueError, match="duration"):
        evaluate(policy, queues(0.997), duration)


@pytest.mark.exhaustive
def test_queues_near_their_full_load_get_their_long_run_backlog():
    assert mean_backlog(0.997) == pytest.approx(150, abs=1)
    assert_agrees(evaluate(LONGEST_FIRST, queues(0.997)), -mean_backlog(0.997))


def test_the_warm_up_is_lengthened_for_a_policy_that_is_slow_to_settle():
    """It leaves the bad channel once in 1,000 slots, and never comes back."""
    drifts = batched(lambda seen: np.maximum(seen[:, 1], np.random.random(len(seen)) < 1e-3))
    env = gym.make(RAW, p01=[0, 1], p11=[0, 1], switch_cost=0)
    assert_agrees(evaluate(drifts, env, 1e5), 1)  # with the usual warm-up, it is 0.4


def test_a_random_walk_is_told_from_noise_and_from_a_lasting_choice():
    generator = np.random.default_rng(0)
    world = make([Arm.restart()] * 2).world
    for _ in range(50):
        steps = generator.normal(size=(32, 8 * 20))
        walks = steps.cumsum(axis=1).reshape(32, 8, 20).mean(axis=2)
        noise = generator.normal(size=(32, 8))
        assert trend.is_in(walks, 1, world)
        assert not trend.is_in(noise + 10 * generator.normal(size=(32, 1)), 1, world)


def test_cutting_runs_into_parts_keeps_what_they_measure():
    world = gym.make(PARTIAL).world
    for duration in (10, 1e3, 1e6):
        plan = plans.long_run(world, duration, 0)
        cut = plan.in_parts()
        lengths = np.diff(cut.ends, prepend=0)
        np.testing.assert_allclose((lengths * cut.counts).sum(axis=1), np.diff(plan.ends)[:, 0])
        parts = np.array([(lengths * (cut.parts == part)).sum(axis=1) for part in range(8)])
        np.testing.assert_allclose(parts, np.tile(parts[0], (8, 1)))
        assert (parts.sum(axis=0) >= 0.499 * plan.ends[:, -1]).all()


@pytest.mark.parametrize("move", [1e-4, 1e-7])
@pytest.mark.parametrize("policy", [LONGEST_FIRST, lambda _: 0])
def test_a_warm_up_that_would_take_long_is_refused_with_the_ways_on(policy, move):
    env = make([Arm.fading([0, 1], move)] * 2, horizon=10)
    with pytest.raises(ValueError, match=r"warm-ups of .*duration=.*episodes="):
        evaluate(policy, env, 1000)
    assert_agrees(evaluate(LONGEST_FIRST, env, episodes=2000), 0.75)


@pytest.mark.slow
def test_a_simulated_low_is_not_taken_from_queues_that_are_still_draining():
    """With the sign turned, the full queues of the start would raise it."""
    (arm,) = set(queues(0.99, count=4, buffer=40).arms)
    world = make([Arm(arm.transitions, -arm.rewards)] * 4).world
    arms = finite.finite_arms(world.model, 0)
    lengths = np.arange(41.0)[:, None].repeat(2, axis=1)
    policy = ByPriority("longest first", world, Locator(world.model, arms), lengths)
    values = SumOfValues(world, arms, 0 * lengths)
    runs, _ = mean_residuals(policy, values, np.arange(64, dtype=np.uint64), 4000, 200, 1e10)
    assert runs.has_trend and runs.means.mean() > 1.5 * mean_backlog(0.99, 4)


def metered(env, name, steps):
    meter = Meter(env)
    policy = baselines.make(name, env)
    observations, _ = env.reset(seed=0)
    state = None
    starts = ended = np.zeros(env.num_envs, bool)
    for _ in range(steps):
        actions, state = policy.predict(observations, state, starts)
        starts = ended
        observations, _, _, ended, _ = env.step(actions)
    return meter


@pytest.mark.slow
def test_a_regret_on_the_family_age_needs_no_horizon():
    with pytest.raises(ValueError, match="horizon=None"):
        metered(gym.make_vec(RESTLESS, 1, family="age"), "whittle", 100_000).regret()
    env = gym.make_vec(RESTLESS, 1, family="age", horizon=None)
    meter = metered(env, "whittle", 20_000)
    assert meter.regret() == pytest.approx((baselines.optimum(env).high - meter.reward) * 20_000)


@pytest.mark.parametrize("ending", [{"horizon": 20}, {"max_episode_steps": 20}])
def test_the_starts_of_channels_may_matter_too(ending):
    env = gym.make_vec(RAW, 8, chain=Chain.pattern(8, 1.0), switch_cost=0, **ending)
    with pytest.raises(ValueError, match="horizon=None"):
        metered(env, "bayes", 1000).regret()


def test_resets_that_cost_nothing_leave_the_regret():
    env = gym.make_vec(RAW, 8, p01=[0.4, 0.6], p11=[0.4, 0.6], switch_cost=0, horizon=5)
    meter = metered(env, "stay", 3000)
    assert abs(meter.regret()) < Z * np.sqrt(0.24 * meter.time)
