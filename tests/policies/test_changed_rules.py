"""Where a figure may not be that of the user's experiment, the call is refused."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from restless_worlds import FADING
from restless_worlds import make as arms
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from stable_baselines3.common.monitor import Monitor
from support import FULL, PARTIAL, RAW, assert_agrees

import agents
import baselines
from baselines import Meter, batched, evaluate, optimality, optimum, per_run, score
from channel_env import Chain, centre_reward, order_by_belief

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STAYS = batched(lambda seen: np.zeros(len(seen), int))


def bandit(**arguments):
    means = [0.9, 0.2]
    return gym.make(f"channel_env:{RAW}", p01=means, p11=means, switch_cost=0, **arguments)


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
        (lambda: wrappers.DelayObservation(bandit(), 3), "DelayObservation"),
        (lambda: wrappers.StickyAction(bandit(), 0.5), "StickyAction"),
        (lambda: wrappers.MaxAndSkipObservation(bandit(), 2), "MaxAndSkipObservation"),
        (lambda: wrappers.TransformObservation(bandit(), np.zeros_like, None), "Observation"),
        (lambda: wrappers.ClipAction(arms([FADING] * 4, 2)), "ClipAction"),
    ],
)
def test_each_scale_refuses_a_wrapper_that_may_change_the_rules(make, name):
    env = make()
    meter = Meter(env)
    readers = [optimum, baselines.reference, lambda _: meter.regret()]
    readers += [lambda env: optimality(0.5, env), lambda env: score(0.5, env)]
    for read in readers:
        with pytest.raises(ValueError, match=rf"{name} may change its rules.*env\.unwrapped"):
            read(env)
    env.close()


def test_the_env_beneath_and_the_libraries_harmless_wrappers_are_taken():
    low, high = np.float32(-1), np.float32(1)
    single = wrappers.RescaleObservation(Monitor(centre_reward(bandit())), low, high)
    of_bandits = (
        Jams(bandit()).unwrapped,
        wrappers.ClipReward(wrappers.FrameStackObservation(single, 2), 0),
        wrappers.vector.ClipReward(wrappers.vector.FlattenObservation(SyncVectorEnv([bandit])), 0),
        sb3.VecNormalize(sb3.VecFrameStack(sb3.DummyVecEnv([lambda: single]), 2)),
    )
    of_full = agents.make_vec_env(FULL, 2, order=True, centre=True), order_by_belief(gym.make(FULL))
    for env, high in [*((env, 0.9) for env in of_bandits), *((env, 0.82336) for env in of_full)]:
        assert optimum(env).high == pytest.approx(high)
        assert Meter(env).regret() == 0


@pytest.mark.parametrize("policy", [STAYS, per_run(lambda _: lambda _: 0), lambda _, log=[]: 0])
@pytest.mark.parametrize(
    ("make", "name", "paid"),
    [
        (lambda: Jams(bandit()), "Jams", 0),
        (lambda: wrappers.TransformReward(bandit(), lambda reward: -reward), "Reward", -0.9),
        (lambda: Halves(sb3.DummyVecEnv([bandit] * 3)), "Halves", 0.45),
        (lambda: SyncVectorEnv([lambda: Jams(bandit())] * 3), "Jams", 0),
    ],
)
def test_evaluate_must_be_told_which_rewards_to_count(make, name, paid, policy):
    env = make()
    with pytest.raises(ValueError, match=f'{name} pays other rewards.*count="env".*"wrappers"'):
        evaluate(policy, env, 640)
    assert_agrees(evaluate(policy, env, 640, count="env"), 0.9)
    assert_agrees(evaluate(policy, env, 640, count="wrappers"), paid)
    assert "step" not in vars(env)


def test_the_wrappers_rewards_are_counted_per_unit_of_time_and_over_episodes():
    env = wrappers.TransformReward(gym.make(PARTIAL), lambda reward: 3 * reward)
    own, paid = (evaluate(STAYS, env, 500, count=count) for count in ("env", "wrappers"))
    assert (paid.reward, paid.half_width) == pytest.approx((3 * own.reward, 3 * own.half_width))
    assert paid.good_fraction == pytest.approx(own.good_fraction)
    with pytest.raises(ValueError, match="what the wrappers paid"):
        optimality(paid, env.unwrapped)

    always_good = gym.make(RAW, p01=1, p11=1, horizon=4)
    assert evaluate(STAYS, Jams(always_good), episodes=32, count="wrappers").reward == 1 / 4
    assert evaluate(STAYS, always_good, 32, count="wrappers").reward == 1
    with pytest.raises(ValueError, match="unknown count"):
        evaluate(STAYS, always_good, count="wrapper")


def test_a_wrapper_that_seldom_pays_otherwise_is_found():
    slots = []
    env = wrappers.TransformReward(bandit(), lambda r: slots.append(1) or r * (len(slots) < 400))
    with pytest.raises(ValueError, match="pays other rewards"):
        evaluate(STAYS, env, 32 * 400)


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


def test_a_regret_is_refused_for_a_reward_above_the_bound():
    env = gym.make(RAW, n_channels=2, p01=0.02, p11=0.98, switch_cost=0)
    meter, wrapped = Meter(env), EndsOnFailure(env)
    wrapped.reset(seed=0)
    for _ in range(10_000):
        if any(wrapped.step(0)[2:4]):
            wrapped.reset()
    with pytest.raises(ValueError, match=r"reward 0.9\d+ is above the upper bound 0.740"):
        meter.regret()
    assert meter.reward > 0.9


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


def test_the_meter_refuses_an_argument_that_went_astray_before_or_after_it_was_made():
    envs = sb3.DummyVecEnv([lambda: Monitor(gym.make(PARTIAL))])
    meter = Meter(envs)
    envs.set_attr("switch_cost", 0.5)
    in_workers = sb3.SubprocVecEnv([lambda: Monitor(gym.make(PARTIAL))], "fork")
    in_workers.set_attr("switch_cost", 0.5)
    for read in (lambda: meter.reward, lambda: Meter(envs), lambda: Meter(in_workers)):
        with pytest.raises(ValueError, match="switch_cost was set on the env's Monitor"):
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
    if is_luck:
        with pytest.raises(ValueError, match="mostly the draw of γ"):
            meter.regret()
    else:
        assert meter.regret() == pytest.approx((optimum(envs).high - meter.reward) * meter.time)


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


def test_runs_that_may_all_miss_a_rare_long_state_are_refused():
    two_states = {"p01": [5e-3, 0.5], "p11": [1 - 1e-4, 0.5]}
    for channels, duration in (({"chain": with_an_outage()}, 2e4), (two_states, 2e3)):
        env = gym.make(RAW, **channels)
        stay = baselines.make("stay", env)
        with pytest.raises(ValueError, match="the runs are too short for") as refusal:
            evaluate(stay, env, duration)
        enough = float(re.search(r"duration=(\S+)", str(refusal.value))[1])
        assert_agrees(evaluate(stay, env, enough), max(env.world.channels.shares))
    for chain in (with_an_outage(share=0.5), with_an_outage(slots=20)):
        env = gym.make(RAW, chain=chain)
        evaluate(baselines.make("stay", env), env, 2e4)


@pytest.mark.parametrize("scale", [optimality, score])
def test_a_result_on_another_scale_is_refused_and_a_bare_number_is_not(scale):
    cheap, dear = (gym.make(FULL, switch_cost=cost) for cost in (0.04, 0.1))
    result = pickle.loads(pickle.dumps(evaluate(STAYS, dear, 100)))
    with pytest.raises(ValueError, match=r"another switch_cost.*result\.reward"):
        scale(result, cheap)
    assert scale(result.reward, cheap) == pytest.approx((result.reward - 0.4) / 0.42336)
    with pytest.raises(ValueError, match="scale is the long run's"):
        scale(evaluate(STAYS, cheap, episodes=2), cheap)
    recorded = gym.make(FULL, trace=np.tile([[1, 0], [0, 1]], (20, 1)))
    with pytest.raises(ValueError, match="a part of the recording"):
        scale(evaluate(STAYS, recorded, 10), recorded)


def test_a_result_above_the_bound_is_refused():
    env = gym.make(RAW, p01=0.2, p11=0.8, switch_cost=0)
    peeks = evaluate(lambda _: env.unwrapped.channel_states().argmax(), env, 2e4)
    with pytest.raises(ValueError, match="above the upper bound"):
        optimality(peeks, env)


class FreeSwitches(gym.Wrapper):
    def reset(self, **options):
        self.unwrapped.switch_cost = 0
        return self.env.reset(**options)


def test_a_switch_cost_that_a_wrapper_sets_or_swallows_is_refused():
    with pytest.raises(ValueError, match="switch_cost was set to 0 during the run"):
        evaluate(STAYS, FreeSwitches(gym.make(FULL, switch_cost=0.3)), 100)
    env = Misreads(gym.make(FULL))
    env.switch_cost = 0.3
    for read in (
        optimum,
        Meter,
        lambda env: evaluate(STAYS, env),
        lambda env: baselines.make("stay", env),
    ):
        with pytest.raises(ValueError, match="switch_cost was set on the env's Misreads"):
            read(env)


def test_a_baseline_is_not_made_for_envs_that_differ():
    envs = SyncVectorEnv([lambda g=g: gym.make(FULL, gamma=g) for g in (0.2, 0.7)])
    with pytest.raises(ValueError, match="differ in gamma"):
        baselines.make("whittle", envs)


def saved_and_loaded(envs, path):
    PPO("MlpPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8).save(path)
    return PPO.load(path)


@pytest.mark.parametrize("stack", [1, 2])
def test_a_saved_model_knows_whether_it_was_trained_in_order_of_belief(stack, tmp_path):
    def envs(order):
        found = agents.make_vec_env(PARTIAL, order=order, horizon=1.0)
        return sb3.VecFrameStack(found, stack) if stack > 1 else found

    for order, message in ((True, "under order_by_belief"), (False, "without order_by_belief")):
        model = saved_and_loaded(envs(order), tmp_path / "model")
        assert -1 < evaluate(model, envs(order), episodes=1).reward <= 1
        for policy in (model, per_run(lambda _, m=model: m), lambda x, m=model: m.predict(x)[0]):
            with pytest.raises(ValueError, match=message):
                evaluate(policy, envs(not order), episodes=1)


def test_a_saved_model_is_refused_without_its_other_wrappers(tmp_path):
    def native():
        return agents.make_vec_env(PARTIAL, 4, horizon=1.0)

    env = gym.make(PARTIAL, horizon=1.0)
    normalising = sb3.VecNormalize(native())
    normalised = saved_and_loaded(normalising, tmp_path / "a")
    rescaling = wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
    rescaled = saved_and_loaded(rescaling, tmp_path / "b")
    for model, where, message in [
        (normalised, env, "trained under VecNormalize"),
        (normalised, sb3.VecNormalize(native(), training=False), "has seen no observation"),
        (rescaled, env, r"trained on Box\(-1"),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate(model, where, episodes=1)
    only_rewards = saved_and_loaded(sb3.VecNormalize(native(), norm_obs=False), tmp_path / "c")
    for model, where in ((normalised, normalising), (rescaled, rescaling), (only_rewards, env)):
        assert -1 < evaluate(model, where, episodes=1).reward <= 1
