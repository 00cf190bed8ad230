"""A policy that is not declared plays as copies. If those cannot be independent, it is refused."""

import collections
import copy
import dataclasses
import functools
import importlib
import random
import sys
import threading
import types

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import RAW, assert_agrees, run_python, sampled

import baselines
import channel_env
from baselines import batched, evaluate, per_run
from channel_env import Chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TWO_ARMS = {"p01": [0.4, 0.6], "p11": [0.4, 0.6], "switch_cost": 0}


def behind_a_cache():
    """It is copied by reference if it can be imported, as in a script."""
    module = sys.modules["memory_in_a_cache"] = types.ModuleType("memory_in_a_cache")
    module.memory = functools.cache(lambda: types.SimpleNamespace(channel=None))
    module.memory.__module__, module.memory.__qualname__ = module.__name__, "memory"
    return module.memory


def in_another_module():
    sys.modules["memory_elsewhere"] = types.SimpleNamespace(channel=None)
    return lambda: sys.modules["memory_elsewhere"]


@pytest.mark.parametrize("seed", sampled(range(40), in_ci=[0, 1]))
@pytest.mark.parametrize("hide", [behind_a_cache, in_another_module])
def test_copies_that_share_a_count_are_found_out(hide, seed):
    memory = hide()

    def follows_the_cycle(observation):
        if memory().channel is None and not observation[4]:
            return 0
        memory().channel = ((memory().channel or 0) + 1) % 4
        return memory().channel

    with pytest.raises(ValueError, match=r"did not repeat a run.*per_run"):
        evaluate(follows_the_cycle, gym.make(RAW, chain=Chain.pattern(4, 1.0)), 320, seed)


def test_a_commitment_in_an_installed_package_is_found_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "library", types.ModuleType("library"))
    package = vars(sys.modules["library"])
    package |= {"__file__": "/site-packages/library.py", "LOOKS": []}
    code = """
def act(seen):
    if len(LOOKS) < 11:
        LOOKS.append(seen[2])
        return int(len(LOOKS) > 5)
    return int(sum(LOOKS[6:]) > sum(LOOKS[1:6]))
"""
    exec(code, package)
    with pytest.raises(ValueError, match="did not repeat a run"):
        evaluate(package["act"], gym.make(RAW, **TWO_ARMS), 320)


class Explores:
    """Its ε decays, and its table grows."""

    def __init__(self):
        self.epsilon = 1.0
        self.table = collections.defaultdict(int)
        self.generator = np.random.default_rng()

    def act(self, observation):
        self.epsilon = max(0.2, 0.8 * self.epsilon)
        self.table[observation.tobytes()] += 1
        return self.generator.integers(2) if self.generator.random() < self.epsilon else 1


def test_an_agent_is_left_as_it_was_and_the_call_repeats():
    agent, env = Explores(), gym.make(RAW, **TWO_ARMS)
    before = copy.deepcopy(agent.generator).random()
    first, again = (evaluate(agent.act, env, 5000) for _ in range(2))
    assert first == again
    assert_agrees(first, 0.6 - 0.2 * 0.1)
    assert (agent.epsilon, agent.table, agent.generator.random()) == (1, {}, before)


class CommitsAtRandom:
    def __init__(self):
        self.held = list(range(30_000))
        self.channel = None

    def __call__(self, observation):
        if self.channel is None:
            self.channel = random.randrange(2)
        return self.channel


def test_a_large_agent_that_commits_has_the_figure_of_per_run():
    env = gym.make(RAW, **TWO_ARMS)
    result = evaluate(CommitsAtRandom(), env, 3200)
    assert result == evaluate(per_run(lambda _: CommitsAtRandom()), env, 3200)
    assert_agrees(result, 0.5)
    assert result.half_width > 0.02


AGENTS_FILE = """
import random

channel = None


def act(observation):
    global channel
    if channel is None:
        channel = random.randrange(2)
    return channel


class Agent:
    chosen = []

    def __call__(self, observation):
        if not self.chosen:
            self.chosen.append(act(observation))
        return self.chosen[0]
"""


@pytest.mark.parametrize(
    "policy_of",
    [
        lambda mine: mine.act,
        lambda mine: mine.Agent(),
        lambda mine: functools.partial(mine.act),
        lambda mine: lambda seen: (mine.act(seen), mine.channel)[1],
    ],
)
def test_the_globals_and_classes_of_an_agents_file_are_copied(policy_of, tmp_path, monkeypatch):
    (tmp_path / "my_agent.py").write_text(AGENTS_FILE)
    monkeypatch.syspath_prepend(tmp_path)
    sys.modules.pop("my_agent", None)
    mine = importlib.import_module("my_agent")
    members = dict(vars(mine.Agent))
    result = evaluate(policy_of(mine), gym.make(RAW, **TWO_ARMS), 3200)
    assert_agrees(result, 0.5)
    assert result.half_width > 0.02
    assert (mine.channel, mine.Agent.chosen) == (None, [])
    assert all(vars(mine.Agent)[name] is member for name, member in members.items())


@pytest.mark.slow
def test_a_scripts_class_still_sees_the_scripts_globals_afterwards():
    printed = run_python("""
        import gymnasium as gym, baselines

        CHANNEL = 0
        class Agent:
            def __call__(self, observation):
                return CHANNEL

        env = gym.make("ChannelSelect-Raw-v0", p01=[0, 1], p11=[0, 1])
        first = baselines.evaluate(Agent(), env, 100).reward
        CHANNEL = 1
        print(first, Agent()(None), baselines.evaluate(Agent(), env, 100).reward)
    """)
    assert printed.split() == ["0.0", "1", "1.0"]


def test_two_generators_in_one_state_stay_in_step():
    first, second = np.random.default_rng(1), np.random.default_rng(1)

    def users(_):
        return {"user_0": first.integers(2), "user_1": 1 - second.integers(2)}

    result = evaluate(users, channel_env.parallel_env(2, **TWO_ARMS), 640)
    assert result.collision_rate == 0


@pytest.mark.parametrize("held", [threading.Lock(), (turn for turn in range(9))])
def test_a_policy_that_cannot_be_copied_is_refused(held):
    with pytest.raises(ValueError, match=r"cannot be copied.*per_run.*batched"):
        evaluate(lambda _: held and 0, gym.make(RAW, **TWO_ARMS))


@pytest.mark.parametrize(
    "policy", [lambda seen: seen[:, :2].argmax(axis=1), lambda seen: np.zeros(len(seen), int)]
)
def test_a_function_of_batches_is_told_to_declare_itself(policy):
    for env in (gym.make(RAW, **TWO_ARMS), gym.make_vec(RAW, 3, **TWO_ARMS)):
        with pytest.raises(ValueError, match=r"takes only batches.*baselines.batched"):
            evaluate(policy, env)


def test_a_policys_own_error_is_raised_as_it_is():
    with pytest.raises(ZeroDivisionError):
        evaluate(lambda _: 1 // 0, gym.make(RAW, **TWO_ARMS))


class SameSeed(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=0)


WEIGHTS = np.ones((4, 2))


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: (seen @ WEIGHTS).argmax(-1),
        batched(lambda seen: (seen @ WEIGHTS).argmax(-1)),
        per_run(lambda env: lambda seen: 0),
    ],
)
def test_a_wrapper_that_fixes_the_seed_is_refused_for_every_policy(policy):
    env = SameSeed(gym.make(RAW, horizon=5, **TWO_ARMS))
    with pytest.raises(ValueError, match="SameSeed gives every run the same seed"):
        evaluate(policy, env, 320)
    with pytest.raises(ValueError, match="SameSeed gives every run the same seed"):
        evaluate(policy, env, episodes=32)


@dataclasses.dataclass
class Counter:
    calls: int = 0
    channel: int | None = None

    def __call__(self, observation):
        self.calls += 1
        if self.channel is None:
            self.channel = np.random.randint(2)
        return self.channel


def test_a_dataclass_is_copied_for_each_run():
    result = evaluate(Counter(), gym.make(RAW, **TWO_ARMS), 3200)
    assert_agrees(result, 0.5)
    assert result.half_width > 0.02


def test_an_annotation_is_never_evaluated():
    """From Python 3.14 it needs no quotes, even if only a type checker knows its name."""
    missing = "Missing" if sys.version_info >= (3, 14) else "'Missing'"
    code = f"""
@dataclass
class Agent:
    seen: {missing} = 0
    def reset(self, *, start: {missing} = None): self.seen = 0
    def learn(self, action: {missing}) -> {missing}: pass
    def predict(self, observation: {missing}) -> {missing}: return 1
"""
    names = {"__name__": __name__, "dataclass": dataclasses.dataclass}
    exec(code, names)
    env = gym.make(RAW, **TWO_ARMS)
    assert_agrees(evaluate(names["Agent"](), env, 1000), 0.6)
    assert_agrees(evaluate(per_run(lambda _: names["Agent"]()), env, 1000), 0.6)


def test_a_vector_envs_own_autoreset_mode_counts_and_not_a_shared_metadata():
    envs = SyncVectorEnv(
        [lambda: gym.make(RAW, horizon=4, **TWO_ARMS)] * 2, autoreset_mode=AutoresetMode.DISABLED
    )
    # As Gymnasium 1.1 leaves it, once another vector env has been made.
    envs.metadata = envs.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    policy = batched(lambda seen: np.ones(len(seen), int))
    assert evaluate(policy, gym.vector.VectorWrapper(envs), episodes=100).switch_rate == 1 / 4


def test_a_random_baseline_within_a_policy_is_seeded_and_so_passes_the_replay():
    seen = []
    for name, env, expected in (
        ("random", gym.make(RAW, **TWO_ARMS), 0.5),
        ("aloha", channel_env.parallel_env(2, **TWO_ARMS), 0.5),
    ):
        draws = baselines.make(name, env)
        assert_agrees(
            evaluate(lambda o, draws=draws: seen.append(1) or draws(o), env, 640), expected
        )
