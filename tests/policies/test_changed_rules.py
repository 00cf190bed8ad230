"""Where a figure may not be that of the user's experiment, they are told. Elsewhere it is quiet."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common import vec_env as sb3
from stable_baselines3.common.monitor import Monitor
from support import FULL, PARTIAL, RAW, assert_agrees

import agents
import baselines
from baselines import Meter, batched, evaluate, optimality, optimum, per_run
from channel_env import Chain, centre_reward, order_by_belief

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STAYS = batched(lambda seen: np.zeros(len(seen), int))


def bandit(**arguments):
    means = [0.9, 0.2]
    return gym.make(f"channel_env:{RAW}", p01=means, p11=means, switch_cost=0, **arguments)


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(one.message) for one in caught if one.category is UserWarning]


class Jams(gym.Wrapper):
    last = None

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        jammed, self.last = action == self.last, action
        return observation, 0.0 if jammed else reward, *rest


class Misreads(gym.ObservationWrapper):
    def observation(self, observation):
        observation[2] = self.np_random.integers(2)
        return observation


class Halves(sb3.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations, rewards / 2, *rest


def with_its_step_replaced(env):
    env = gym.Wrapper(env)
    env.step = lambda action: env.env.step(0)
    return env


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Jams(bandit()), "Jams"),
        (lambda: Monitor(Misreads(bandit())), "Misreads"),
        (lambda: wrappers.TransformAction(bandit(), lambda _: 0, None), "TransformAction"),
        (lambda: with_its_step_replaced(bandit()), "Wrapper"),
        (lambda: Halves(sb3.DummyVecEnv([bandit])), "Halves"),
        (lambda: AsyncVectorEnv([lambda: Jams(bandit())] * 2, context="fork"), "Jams"),
        (
            lambda: wrappers.vector.VectorizeTransformObservation(
                SyncVectorEnv([bandit]), Misreads
            ),
            "VectorizeTransformObservation",
        ),
    ],
)
def test_a_users_wrapper_gets_one_warning_from_each_scale(make, name):
    env = make()
    for read in (optimum, Meter, baselines.reference, lambda env: optimality(0.5, env)):
        (warning,) = said(lambda read=read: read(env))
        assert f"env's {name} runs code of your own" in warning and "env.unwrapped" in warning
    env.close()


def test_the_env_beneath_and_the_libraries_wrappers_are_quiet():
    low, high = np.float32(-1), np.float32(1)
    single = wrappers.RescaleObservation(Monitor(centre_reward(bandit())), low, high)
    for env in (
        Jams(bandit()).unwrapped,
        wrappers.ClipReward(
            wrappers.FrameStackObservation(wrappers.StickyAction(single, 0.1), 2), 0
        ),
        wrappers.vector.ClipReward(wrappers.vector.FlattenObservation(SyncVectorEnv([bandit])), 0),
        sb3.VecNormalize(sb3.VecFrameStack(sb3.DummyVecEnv([lambda: single]), 2)),
        agents.make_vec_env(FULL, 2, order=True, centre=True),
        order_by_belief(gym.make(FULL)),
    ):
        assert said(lambda env=env: (optimum(env), optimality(0.5, env), Meter(env).regret())) == []


@pytest.mark.parametrize("policy", [STAYS, per_run(lambda _: lambda _: 0), lambda _, log=[]: 0])
@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Jams(bandit()), "Jams"),
        (lambda: wrappers.TransformReward(bandit(), lambda reward: -reward), "TransformReward"),
        (lambda: Halves(sb3.DummyVecEnv([bandit])), "Halves"),
    ],
)
def test_evaluate_tells_of_a_wrapper_that_pays_other_rewards(make, name, policy):
    env = make()
    with pytest.warns(UserWarning, match=f"{name} pays other rewards than the env beneath"):
        result = evaluate(policy, env, 640)
    assert_agrees(result, 0.9)
    assert "step" not in vars(env)


def test_evaluate_is_quiet_where_the_users_wrapper_passes_the_rewards_on():
    class Twice(gym.Wrapper):
        def step(self, action):
            first = self.env.step(action)[1]
            observation, reward, *rest = self.env.step(action)
            return observation, np.float32(first + reward), *rest

    for env in (wrappers.NormalizeReward(Misreads(centre_reward(bandit()))), Twice(bandit())):
        assert_agrees(evaluate(STAYS, env, 640), 0.9)


def test_a_policy_that_plans_in_a_copy_of_a_wrapped_env_moves_only_that_copy():
    def make(env):
        return lambda _: max((0, 1), key=lambda action: copy.deepcopy(env).step(action)[1])

    env = Misreads(gym.make(RAW, chain=Chain.pattern(2, 0.5), switch_cost=0, horizon=10))
    assert evaluate(per_run(make), env, episodes=2).reward == 1


class EndsOnFailure(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, reward <= 0, truncated, info


def test_the_meter_warns_of_a_reward_above_the_bound():
    env = gym.make(RAW, n_channels=2, p01=0.02, p11=0.98, switch_cost=0)
    meter, wrapped = Meter(env), EndsOnFailure(env)
    wrapped.reset(seed=0)
    for _ in range(10_000):
        if any(wrapped.step(0)[2:4]):
            wrapped.reset()
    with pytest.warns(UserWarning, match=r"reward 0.9\d+ is above the upper bound 0.740"):
        assert meter.regret() < 0
    with pytest.warns(UserWarning, match="above the upper bound 0.7500"):  # 1 − 0.5²
        assert meter.reward > 0.9
    assert said(lambda: (meter.regret(), meter.reward)) == []  # once is enough


@pytest.mark.parametrize("slots", [3, 100, 1000])
def test_a_lucky_optimal_agent_is_not_above_the_bound(slots):
    env, regrets = bandit(horizon=None), []
    for seed in range(30):
        meter = Meter(env)
        env.reset(seed=seed)
        for _ in range(slots):
            env.step(0)
        regrets.append(meter.regret())
        assert meter.reward <= 1
    assert min(regrets) < 0


def test_the_meter_tells_of_an_argument_that_went_astray_before_or_after_it_was_made():
    envs = sb3.DummyVecEnv([lambda: Monitor(gym.make(PARTIAL))])
    meter = Meter(envs)
    envs.set_attr("switch_cost", 0.5)
    in_workers = sb3.SubprocVecEnv([lambda: Monitor(gym.make(PARTIAL))], "fork")
    in_workers.set_attr("switch_cost", 0.5)
    for read in (lambda: meter.reward, lambda: Meter(envs), lambda: Meter(in_workers)):
        with pytest.warns(UserWarning, match="switch_cost was set on the env's Monitor"):
            read()
    in_workers.close()
    assert copy.deepcopy(meter).steps == 0


@pytest.mark.slow
@pytest.mark.parametrize(("episodes", "is_luck"), [(1, True), (1500, False)])
def test_a_regret_over_few_draws_of_gamma_is_mostly_luck(small_budget, episodes, is_luck):
    world = {"gamma_range": (0.1, 0.9), "n_channels": 2, "timing": "slotted", "dt": 1}
    envs = gym.make_vec(RAW, episodes, horizon=200, **world)
    meter = Meter(envs)
    envs.reset(seed=0)
    for _ in range(200):
        envs.step(np.zeros(episodes, int))
    assert ["mostly the draw of γ" in text for text in said(meter.regret)] == [True] * is_luck


def test_a_state_that_is_left_for_good_is_never_visited():
    with pytest.warns(UserWarning, match="state 0 of the chain is never visited"):
        chain = Chain([[1 - 2e-4, 2e-4], [0, 1]], [[1, 0], [0, 1]])
    assert chain.steady_state.tolist() == [0, 1]


def with_an_outage(share=0.02, slots=200_000):
    """Channel 0 is good but for the outage, and channel 1 flips at random."""
    begins = share / (1 - share) / slots
    outage = [[1 - begins, begins], [1 / slots, 1 - 1 / slots]]
    return Chain(np.kron(outage, np.full((2, 2), 0.5)), [[1, 0], [1, 1], [0, 0], [0, 0]])


def test_a_chains_slowest_change_is_that_of_its_outage():
    assert with_an_outage().slowest_change == pytest.approx((0.98 * 200_000, 0.02), rel=1e-4)


def test_runs_that_may_all_miss_a_rare_long_state_get_a_warning():
    two_states = {"p01": [5e-3, 0.5], "p11": [1 - 1e-4, 0.5]}
    for channels, duration in (({"chain": with_an_outage()}, 2e4), (two_states, 2e3)):
        env = gym.make(RAW, **channels)
        with pytest.warns(UserWarning, match="the runs are short for"):
            evaluate(baselines.make("stay", env), env, duration)
    for chain in (with_an_outage(share=0.5), with_an_outage(slots=20)):
        env = gym.make(RAW, chain=chain)
        evaluate(baselines.make("stay", env), env, 2e4)
