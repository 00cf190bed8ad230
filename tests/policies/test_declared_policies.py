"""`batched` and `per_run`: the user says what a policy is, and nothing is inspected or copied."""

import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv
from stable_baselines3.common import vec_env as sb3
from support import FULL, PARTIAL, RAW, assert_agrees, assert_covers_95

import baselines
import channel_env
from baselines import batched, evaluate, per_run
from channel_env import Chain, order_by_belief

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TWO_ARMS = {"p01": [0.4, 0.6], "p11": [0.4, 0.6], "switch_cost": 0}
CYCLE = {"chain": Chain.pattern(4, 1.0), "switch_cost": 0.04}


class FollowsTheCycle:
    """It waits for the good channel, and then counts. So it earns 1 − 0.04 in each slot."""

    def __init__(self):
        self.lock = threading.Lock()
        self.channel = None

    def __reduce__(self):
        raise AssertionError("it was copied")

    def __call__(self, observation):
        assert observation.shape == (6,)
        if self.channel is None and not observation[4]:
            return 0
        self.channel = ((self.channel or 0) + 1) % 4
        return self.channel


def test_a_batched_function_gets_whole_batches_and_the_result_of_the_same_pure_rule():
    env, sizes = gym.make(FULL, n_channels=2), set()
    weights = np.array([[2, 0], [0, 2], [1, 0], [0, 1]])

    def rule(seen):
        sizes.add(len(seen))
        return (seen @ weights).argmax(-1)

    result = evaluate(batched(rule), env, 2e4)
    assert_agrees(result, 0.616)  # Theorem 2.1
    assert sizes == {32}
    assert result == evaluate(
        batched(lambda seen: (2 * seen[:, :2] + seen[:, 2:]).argmax(1)), env, 2e4
    )


def test_a_batched_function_is_seeded_and_serves_several_users_and_timed_mode():
    draws = batched(lambda seen: 1 * (np.random.random(len(seen)) < 0.25))
    env = gym.make(RAW, **TWO_ARMS)
    assert evaluate(draws, env, 1e4) == evaluate(draws, env, 1e4)
    assert_agrees(evaluate(draws, env, 1e4), 0.45)

    apart = batched(lambda seen: np.arange(len(seen)) % 2)
    assert_agrees(evaluate(apart, channel_env.parallel_env(2, **TWO_ARMS), 1e4), 1.0)

    stays = batched(lambda seen: (np.zeros(len(seen), int), np.ones((len(seen), 1))))
    assert_agrees(evaluate(stays, gym.make(PARTIAL, timing="timed"), 1e4), 0.4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(RAW, **CYCLE),
        lambda: gym.make_vec(RAW, 3, **CYCLE),
        lambda: SyncVectorEnv([lambda: gym.make(RAW, **CYCLE)] * 2),
        lambda: sb3.VecMonitor(sb3.DummyVecEnv([lambda: gym.make(RAW, **CYCLE)] * 2)),
    ],
)
def test_each_run_has_a_new_policy_and_a_single_env(make):
    envs = []
    result = evaluate(per_run(lambda env: envs.append(env) or FollowsTheCycle()), make(), 320)
    assert result.reward == pytest.approx(0.96)
    assert len(set(map(id, envs))) == len(envs) == 32
    assert all(env.action_space == gym.spaces.Discrete(4) for env in envs)


def test_a_wrapper_of_a_whole_vector_env_is_kept():
    envs = sb3.VecFrameStack(sb3.DummyVecEnv([lambda: gym.make(RAW, **CYCLE)] * 2), 2)

    def make(env):
        assert isinstance(env, sb3.VecFrameStack)
        agent = FollowsTheCycle()
        return lambda stack: agent(stack[6:])

    assert evaluate(per_run(make), envs, 32).reward == pytest.approx(0.96)


def test_the_env_of_a_run_is_the_one_that_is_stepped_with_its_wrappers():
    class Remembers(gym.Wrapper):
        paid = 1

        def step(self, action):
            step = self.env.step(action)
            self.paid = step[1]
            return step

    env = Remembers(gym.make(RAW, chain=Chain.pattern(2, 0.1), switch_cost=0))
    policy = per_run(lambda own: lambda seen: (seen[:2].argmax() + (own.paid == 0)) % 2)
    assert_agrees(evaluate(policy, env, 2000), 0.9)
    assert "paid" not in vars(env)

    ordered = order_by_belief(gym.make_vec(PARTIAL, 2, timing="slotted", dt=0.5))
    assert_agrees(evaluate(per_run(lambda _: lambda o: int(o[0] < 0.5)), ordered, 4000), 0.523070)


def test_a_runs_draws_are_seeded_and_its_own():
    firsts = []

    def make(env):
        firsts.append((random.random(), *(env.action_space.sample() for _ in range(40))))
        return lambda _: env.action_space.sample()

    env = gym.make(RAW, **TWO_ARMS)
    assert evaluate(per_run(make), env, 500) == evaluate(per_run(make), env, 500)
    assert len({one[0] for one in firsts}) == len({one[1:] for one in firsts}) == 32


def test_predict_and_reset_are_called_as_in_a_plain_loop():
    class ThirdSlot:
        def reset(self):
            self.slot = 0

        def predict(self, observation, deterministic):
            self.slot += deterministic
            return int(self.slot == 3), None

    env = gym.make(RAW, horizon=4, **TWO_ARMS)
    assert evaluate(per_run(lambda _: ThirdSlot()), env, episodes=70).switch_rate == 2 / 4


def test_it_may_make_a_baseline_or_a_policy_for_several_users_or_play_a_recording():
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    assert_agrees(evaluate(per_run(lambda own: baselines.make("myopic", own)), env, 1000), 0.523070)
    with pytest.raises(ValueError, match="made for observation=partial"):
        evaluate(per_run(lambda _: baselines.make("myopic", env)), gym.make(FULL))

    users = channel_env.parallel_env(2, **TWO_ARMS)
    apart = per_run(lambda own: lambda _: {user: k for k, user in enumerate(own.agents)})
    assert_agrees(evaluate(apart, users, 500), 1.0)

    recorded = gym.make(FULL, trace=np.tile([[1, 1], [0, 1], [0, 1], [0, 0]], (20, 1)))
    assert evaluate(per_run(lambda _: lambda _: 0), recorded).reward == pytest.approx(0.25)


@pytest.mark.parametrize("seeds", [1, pytest.param(100, marks=pytest.mark.exhaustive)])
def test_the_interval_covers_a_policy_that_commits_for_a_whole_run(seeds):
    def make(env):
        channel = random.randrange(2)
        return lambda _: channel

    results = [evaluate(per_run(make), gym.make(RAW, **TWO_ARMS), 3200, s) for s in range(seeds)]
    assert min(result.half_width for result in results) > 0.02  # 0.1 / √32 is its standard error
    assert_agrees(results[0], 0.5)
    if seeds > 1:
        assert_covers_95([abs(result.reward - 0.5) <= result.half_width for result in results])


def test_a_policy_that_is_still_learning_is_refused_until_the_duration_leaves_it_time():
    def make(env):
        slots = iter(range(10**6))
        return lambda _: int(next(slots) > 260)

    env = gym.make(RAW, **TWO_ARMS)
    with pytest.raises(ValueError, match=r"still learning.*duration.*Meter"):
        evaluate(per_run(make), env, 32 * 320)
    assert_agrees(evaluate(per_run(make), env, 32 * 2600), 0.6)


def test_mistakes_are_named():
    env = gym.make(RAW, **TWO_ARMS)
    for declare in (batched, per_run):
        with pytest.raises(ValueError, match=f"{declare.__name__} takes a function"):
            declare(3)
    with pytest.raises(ValueError, match="one action for a batch"):
        evaluate(batched(lambda seen: seen.argmax()), env)
    with pytest.raises(ValueError, match="returned nothing"):
        evaluate(per_run(lambda env: None), env)
    unlike = SyncVectorEnv([lambda p=p: wrappers.StickyAction(env, p) for p in (0.1, 0.8)])
    with pytest.raises(ValueError, match="do not act alike"):
        evaluate(per_run(lambda _: lambda _: 0), unlike)
