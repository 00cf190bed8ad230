"""Agents that learn, sample or hold their env get a plain loop's figure, or are told why not."""

import math
import random
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from support import FULL, PARTIAL, RAW, ROOT, assert_agrees, assert_covers_95

import agents
import baselines
import channel_env
from baselines import evaluate
from channel_env import Chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SLOTS = {"timing": "slotted", "dt": 1.0}
BANDIT = {"gamma_range": (0.1, 0.9), "recovery_rate": 3, "switch_cost": 0.02, "horizon": 200}
TWO_ARMS = {"gamma": [0.4, 0.6], "recovery_rate": 5, "switch_cost": 0, **SLOTS}
FOUR_ARMS = {"gamma": [0.3, 0.4, 0.5, 0.6], "recovery_rate": 5, "switch_cost": 0.02, **SLOTS}


class UCB:
    """It learns from the state that it sees."""

    def __init__(self, bonus=0.25):
        self.bonus = bonus
        self.reset()

    def reset(self):
        self.plays, self.wins, self.arm = [0] * 4, [0.0] * 4, None

    def update(self, action, reward):
        self.plays[action] += 1
        self.wins[action] += reward

    def choose(self):
        if 0 in self.plays:
            return self.plays.index(0)
        log, arms = self.bonus * math.log(sum(self.plays)), zip(self.wins, self.plays, strict=True)
        indices = [wins / plays + (log / plays) ** 0.5 for wins, plays in arms]
        return indices.index(max(indices))

    def __call__(self, observation):
        if self.arm is not None:
            self.update(self.arm, float(observation[4]))
        self.arm = self.choose()
        return self.arm


class FedUCB(UCB):
    def __call__(self, observation):
        return self.choose()


class Feeds(gym.Wrapper):
    def __init__(self, env, agent):
        super().__init__(env)
        self.agent = agent

    def step(self, action):
        step = self.env.step(action)
        self.agent.update(action, step[1])
        return step


def episodes_by_hand(agent, env, count):
    rewards = np.zeros(count)
    for episode in range(count):
        observation, done = env.reset(seed=episode)[0], False
        agent.reset()
        while not done:
            observation, reward, _, done, _ = env.step(agent(observation))
            rewards[episode] += reward / 200
    return rewards.mean(), 1.96 * rewards.std(ddof=1) / count**0.5


@pytest.mark.parametrize("episodes", [100, pytest.param(1000, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("fed", [False, True])
def test_a_bandit_agent_is_reset_and_fed(fed, episodes):
    def make():
        agent, env = FedUCB() if fed else UCB(), gym.make(RAW, **BANDIT, **SLOTS)
        return agent, Feeds(env, agent) if fed else env

    result = evaluate(*make(), episodes=episodes)
    assert_agrees(result, *episodes_by_hand(*make(), episodes))
    assert result.reward > 0.65  # without learning it is 0.5


def test_reset_is_called_once_for_each_episode():
    class Counts:
        resets = 0

        def reset(self):
            self.resets, self.slot = self.resets + 1, 0

        def act(self, _):
            self.slot += 1
            return int(self.slot == 3)

    agent = Counts()
    env = gym.make(RAW, horizon=4, **SLOTS)
    assert (evaluate(agent.act, env, episodes=70).switch_rate, agent.resets) == (2 / 4, 0)
    evaluate(baselines.per_run(lambda _: agent.act), env, episodes=70)
    assert agent.resets == 70


def test_a_reset_that_cannot_be_called_is_refused_where_episodes_begin():
    agent = UCB()
    agent.reset = lambda observation: None
    with pytest.raises(ValueError, match="reset takes arguments"):
        evaluate(agent, gym.make(RAW, **BANDIT, **SLOTS), episodes=1)


ENV = None


class ReadsAGlobal:
    def predict(self, observation, state=None):
        return ENV.unwrapped.channel_states().argmax(axis=-1), 0


class HoldsIt:
    def __init__(self, env):
        self.states = env.unwrapped.channel_states

    def predict(self, observation, state=None):
        return self.states().argmax(axis=-1), 0


def first_row(policy, seen):
    return (policy(seen) if callable(policy) else policy.predict(seen)[0])[0]


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda env: lambda _: env.unwrapped.channel_states().argmax(axis=-1),
        lambda env: ReadsAGlobal(),
        HoldsIt,
    ],
)
def test_a_policy_reads_the_env_that_it_is_evaluated_in(make, vector, monkeypatch):
    arguments = {"chain": Chain.pattern(4, 0.2), "switch_cost": 0}
    env = gym.make_vec(RAW, 3, **arguments) if vector else gym.make(RAW, **arguments)
    env.reset(seed=0)
    monkeypatch.setitem(globals(), "ENV", env)
    meter = baselines.Meter(env)
    if vector:
        with pytest.raises(ValueError, match="refers to its vector env"):
            evaluate(make(env), env, 2000)
        policy = make(env)
        assert_agrees(evaluate(lambda seen: first_row(policy, seen), env, 2000), 0.8)
    else:
        assert_agrees(evaluate(make(env), env, 2000), 0.8)  # the good channel stays so 4 times in 5
    assert ENV is env and meter.steps == 0 and not env._batch.envs["now"].any()


@pytest.mark.slow
def test_users_read_their_env():
    env = channel_env.parallel_env(1, chain=Chain.pattern(4, 0.2), switch_cost=0)
    result = evaluate(lambda _: dict.fromkeys(env.agents, env.channel_states().argmax()), env, 2000)
    assert_agrees(result, 0.8)


def test_a_wrapper_may_feed_a_function_through_a_variable():
    paid = 1

    class Tells(gym.Wrapper):
        def step(self, action):
            nonlocal paid
            step = self.env.step(action)
            paid = step[1]
            return step

    env = Tells(gym.make(RAW, chain=Chain.pattern(2, 0.1), switch_cost=0))
    assert_agrees(evaluate(lambda seen: (seen[:2].argmax() + (paid == 0)) % 2, env, 2000), 0.9)
    assert paid == 1


@pytest.mark.slow
def test_masks_are_asked_for_and_the_hint_works():
    class OnlyTheLast(gym.Wrapper):
        def action_masks(self):
            return np.array([False, True])

    env = OnlyTheLast(gym.make(RAW, **TWO_ARMS))
    model = MaskablePPO("MlpPolicy", env, seed=0)
    with pytest.raises(ValueError, match=r"action_masks.*Meter") as refusal:
        evaluate(model, env)
    policy = eval(re.search(r"lambda.*\[0\]", str(refusal.value))[0], {"env": env, "model": model})
    result = evaluate(policy, env, episodes=1)
    assert result.switch_rate == 1 / 100


class Samples:
    def __init__(self, draw):
        self.draw = draw

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        shape = observation.shape[:-1]
        return np.ones(shape, int) if deterministic else 1 * (self.draw(shape) < 0.25), 0


@pytest.mark.parametrize(
    "draw",
    [np.random.random, np.random.default_rng(0).random, lambda shape: torch.rand(shape).numpy()],
)
def test_a_policy_samples_if_asked_to_with_a_seed(draw):
    env, policy = gym.make(RAW, **TWO_ARMS), Samples(draw)
    before = np.random.get_state()[1].tolist(), torch.get_rng_state().tolist(), random.getstate()
    first, again = (evaluate(policy, env, 4000, deterministic=False) for _ in range(2))
    assert_agrees(first, 0.45)
    assert first == again
    assert_agrees(evaluate(policy, env, 4000), 0.6)
    assert before[:2] == (np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
    assert before[2] == random.getstate()


def test_a_policy_that_holds_only_a_space_is_seeded():
    env, log = gym.make(RAW, **TWO_ARMS), []
    space = env.action_space
    first, again = (evaluate(lambda _: log.append(1) or space.sample(), env, 999) for _ in range(2))
    assert_agrees(first, 0.5)
    assert first == again and not log


def test_a_trained_agent_samples_if_asked_to():
    env = gym.make(RAW, **TWO_ARMS)
    run = {"algo": "ppo", "wrappers": [], "settings": {}}
    agent = agents.Agent(env.world, [(np.zeros((4, 2)), np.log([1, 3]))], run, env.world)
    assert_agrees(evaluate(agent, env, 1e4), 0.6)
    assert_agrees(evaluate(agent, env, 1e4, deterministic=False), 0.55)
    run["algo"] = "dqn"
    with pytest.raises(ValueError, match="dqn has no distribution"):
        evaluate(agent, env, deterministic=False)


@pytest.mark.slow
def test_a_model_for_several_users_is_seeded():
    model = PPO("MlpPolicy", agents.make_vec_env(RAW, 2, n_users=2), seed=0)
    env, before = channel_env.parallel_env(2), torch.get_rng_state()
    assert evaluate(model, env, 50) == evaluate(model, env, 50)
    assert torch.equal(before, torch.get_rng_state())


LOOKS = []


class Commits:
    """Five looks at each of two arms, and then the one that was good more often."""

    def __init__(self, looks):
        self.looks = looks

    def __call__(self, observation):
        looks = LOOKS if self.looks is None else self.looks
        if len(looks) < 11:
            looks.append(observation[2])
        return int(len(looks) > 5) if len(looks) < 11 else int(sum(looks[6:]) > sum(looks[1:6]))


def commit_reward():
    """Looks a slot apart are independent but for e^(−5/0.6), which is far below the noise."""
    wins = [[math.comb(5, k) * p**k * (1 - p) ** (5 - k) for k in range(6)] for p in (0.4, 0.6)]
    return 0.4 + 0.2 * np.triu(np.outer(*wins), 1).sum()


@pytest.mark.parametrize("seeds", [1, pytest.param(40, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("home", ["object", "global", "users"])
def test_the_interval_comes_from_independent_runs(home, seeds):
    def run(seed):
        LOOKS.clear()
        agent = Commits(None if home == "global" else [])
        if home != "users":
            return evaluate(agent, gym.make(RAW, **TWO_ARMS), 3000, seed)
        env = channel_env.parallel_env(1, **TWO_ARMS)
        return evaluate(lambda seen: {"user_0": agent(seen["user_0"])}, env, 1000, seed)

    assert commit_reward() == pytest.approx(0.5266, abs=1e-4)
    results = [run(seed) for seed in range(seeds)]
    assert min(result.half_width for result in results) > 0.02
    assert_agrees(results[0], commit_reward())
    if seeds > 1:
        assert_covers_95([abs(one.reward - commit_reward()) <= one.half_width for one in results])


def test_a_slice_of_a_table_stays_one_in_a_copy():
    table = np.zeros((2, 2))
    row = table[1, ::-1]

    def policy(_):
        table[1, 0] = 1
        return int(row[1])

    assert_agrees(evaluate(policy, gym.make(RAW, **TWO_ARMS), 2000), 0.6)


def test_a_slow_learner_is_refused():
    class Anneals:
        slot = 0

        def __call__(self, _):
            self.slot += 1
            return int(random.random() < self.slot / 2000)

    with pytest.raises(ValueError, match=r"still learning.*Meter"):
        evaluate(Anneals(), gym.make(RAW, **TWO_ARMS), 32 * 2000)


@pytest.mark.slow
def test_a_learner_in_a_state_is_refused():
    class UCB1:
        def predict(self, observations, state=None, episode_start=None):
            seen = np.atleast_2d(observations)
            plays, wins = np.zeros((2, len(seen), 4)) if state is None else state
            plays, wins = plays + seen[:, :4], wins + seen[:, :4] * seen[:, 4:5]
            log, counts = np.log(plays.sum(axis=1, keepdims=True) + 1), plays + 1e-9
            arms = (wins / counts + np.sqrt(2 * log / counts)).argmax(axis=1)
            return arms.reshape(observations.shape[:-1]), (plays, wins)

    with pytest.raises(ValueError, match=r"still learning.*Meter"):
        evaluate(UCB1(), gym.make(RAW, **FOUR_ARMS), 1e5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("remembers", [False, True])
def test_intervals_cover_on_a_chain_with_long_regimes(remembers):
    regimes = np.array([[1 - 1e-4, 1e-4], [1e-4, 1 - 1e-4]])
    moves = np.repeat(regimes, 2, axis=1) * [0.8, 0.2, 0.2, 0.8]  # good 20% or 80% of the time
    chain = Chain(np.repeat(moves, 2, axis=0), [[0, 1], [1, 0]] * 2)
    env, memory = gym.make(RAW, chain=chain), [0]

    def policy(_):
        memory[0] += remembers
        return 0

    results = [evaluate(policy, env, 2e4, seed) for seed in range(40)]
    assert_covers_95([abs(result.reward - 0.5) <= result.half_width for result in results])


def test_an_argument_that_went_astray_is_refused_under_any_wrapper():
    envs = sb3.DummyVecEnv([lambda: wrappers.ClipReward(gym.make(PARTIAL), 0, 1)])
    envs.set_attr("switch_cost", 0.3)
    with pytest.raises(ValueError, match="switch_cost was set on the env's ClipReward"):
        evaluate(lambda _: 0, envs, 1)
    env = Feeds(wrappers.NormalizeReward(gym.make(FULL)), UCB())  # its gamma is its own
    env.switch_cost = 0.3
    with pytest.raises(ValueError, match="switch_cost was set on the env's Feeds"):
        evaluate(lambda _: 0, env, 1)


def test_a_closure_may_have_a_variable_that_was_never_assigned():
    def policy(seen):
        return never if seen is None else 1

    assert_agrees(evaluate(policy, gym.make(RAW, **TWO_ARMS), 1000), 0.6)
    never = 0


def test_another_librarys_env_is_sent_to_the_meter():
    class GymWrapper:
        """As TorchRL's, which passes attributes on."""

        def __init__(self, env):
            self._env = env

        def __getattr__(self, name):
            return getattr(self._env, name)

    with pytest.raises(ValueError, match=r"GymWrapper is of a kind.*Meter"):
        evaluate(lambda tensors: tensors, GymWrapper(gym.make(PARTIAL)))


def test_the_seeds_that_the_docs_advise_are_not_those_of_evaluation():
    page = (ROOT / "docs/reference/environments.md").read_text("utf-8")
    advice = re.search(r"`envs.reset\(seed=(.*?)\)`", page)[1]
    envs, used = gym.make_vec(PARTIAL, 64), set()

    class Notes(gym.Wrapper):
        def reset(self, seed=None, options=None):
            NOTED.add(seed)
            return self.env.reset(seed=seed, options=options)

    for run in range(3):
        envs.reset(seed=eval(advice))
        used |= set(envs._batch.envs["seed"].tolist())
        evaluate(baselines.per_run(lambda _: lambda _: 0), Notes(gym.make(PARTIAL)), 1, run)
    assert len(used) == 3 * 64 and len(NOTED) == 3 * 32 and not used & NOTED


NOTED = set()
