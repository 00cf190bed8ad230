"""An undeclared policy whose memory cannot be copied, or is large, gets a warning or its figure."""

import collections
import copy
import dataclasses
import functools
import sys
import tracemalloc
import types

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import RAW, ROOT, assert_agrees, sampled

import baselines
import channel_env
from baselines import batched, evaluate, per_run
from channel_env import Chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TWO_ARMS = {"p01": [0.4, 0.6], "p11": [0.4, 0.6], "switch_cost": 0}


def behind_a_cache():
    return functools.cache(lambda: types.SimpleNamespace(channel=None))


def in_a_class():
    class Memory:
        channel = None

    return lambda: Memory


def in_another_module():
    sys.modules["memory_elsewhere"] = types.SimpleNamespace(channel=None)
    return lambda: sys.modules["memory_elsewhere"]


@pytest.mark.parametrize("seed", sampled(range(40), in_ci=[0, 1]))
@pytest.mark.parametrize("hide", [behind_a_cache, in_a_class, in_another_module])
def test_copies_that_share_a_count_are_found_out(hide, seed):
    memory = hide()

    def follows_the_cycle(observation):
        if memory().channel is None and not observation[4]:
            return 0
        memory().channel = ((memory().channel or 0) + 1) % 4
        return memory().channel

    with pytest.warns(UserWarning, match="did not repeat a run.*per_run"):
        evaluate(follows_the_cycle, gym.make(RAW, chain=Chain.pattern(4, 1.0)), 320, seed)


def test_a_commitment_in_an_installed_package_is_found_out():
    package = {"__name__": "library", "__file__": "/site-packages/library.py", "LOOKS": []}
    code = """
def act(seen):
    if len(LOOKS) < 11:
        LOOKS.append(seen[2])
        return int(len(LOOKS) > 5)
    return int(sum(LOOKS[6:]) > sum(LOOKS[1:6]))
"""
    exec(code, package)
    with pytest.warns(UserWarning, match="did not repeat a run"):
        evaluate(package["act"], gym.make(RAW, **TWO_ARMS), 320)


class Greedy:
    def __init__(self, held, env=None):
        self.held = held
        self.holder = types.SimpleNamespace(env=env)
        self.calls = 0

    def act(self, observation):
        self.calls += 1
        return 1 if self.holder.env is None else self.holder.env.channel_states().argmax()


@pytest.mark.parametrize(
    "make",
    [
        lambda: collections.deque((np.zeros(4), k, 0.0) for k in range(100_000)),
        lambda: np.zeros(300 * 2**20, np.int8),
    ],
    ids=["deque", "array"],
)
def test_a_large_policy_is_never_copied(make):
    agent, env = Greedy(make()), gym.make(RAW, **TWO_ARMS)
    evaluate(Greedy(None).act, env, 32)  # which loads the kernels
    tracemalloc.start()
    with pytest.warns(UserWarning, match="more than 20,000 items or 32 MB.*per_run"):
        result = evaluate(agent.act, env, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_agrees(result, 0.6)
    assert agent.calls >= 1000 and peak < 2**21


def test_a_large_policy_is_still_seen_to_hold_its_env():
    env = gym.make(RAW, chain=Chain.pattern(4, 0.2), switch_cost=0)
    env.reset(seed=0)
    agent = Greedy(list(range(30_000)), env.unwrapped)
    with pytest.warns(UserWarning, match="too much to copy"):
        assert_agrees(evaluate(agent.act, env, 2000), 0.8)
    assert agent.calls == 0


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
    with pytest.warns(UserWarning, match="episodes repeat their paths"):
        evaluate(policy, env, episodes=4)


def test_only_per_run_spares_an_agent_whose_exploration_decays_as_the_docs_say():
    agent, env = Greedy(None), gym.make(RAW, **TWO_ARMS)
    evaluate(per_run(lambda _: copy.deepcopy(agent).act), env, 32)
    assert agent.calls == 0
    evaluate(agent.act, env, 32)
    assert agent.calls > 0
    page = (ROOT / "docs/guides/measuring.md").read_text("utf-8")
    assert page.index("per_run") < page.index("ε") < page.index("## Next steps")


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
class Agent:
    seen: {missing}
    def reset(self, *, start: {missing} = None): self.seen = 0
    def learn(self, action: {missing}) -> {missing}: pass
    def predict(self, observation: {missing}) -> {missing}: return 1
"""
    names = {"__name__": "mine"}
    exec(code, names)
    env = gym.make(RAW, **TWO_ARMS)
    assert_agrees(evaluate(names["Agent"](), env, 1000), 0.6)
    assert_agrees(evaluate(per_run(lambda _: names["Agent"]()), env, 1000), 0.6)


def test_a_learner_that_counts_its_steps_but_gets_no_rewards_is_told_so():
    class Learner(Greedy):
        def learn(self, action, reward):
            self.held = reward

    with pytest.warns(UserWarning, match=r"nothing calls Learner.learn\(\)"):
        evaluate(Learner(None).act, gym.make(RAW, **TWO_ARMS), 3000)
    assert sys.getprofile() is None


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
