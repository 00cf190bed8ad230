"""The raw env, drawn γ and hidden chains."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import PARTIAL, RAW, TIMINGS, Z, assert_same, random_actions

from channel_env import Chain, order_by_belief

PATTERN = Chain.pattern(5, 0.8, order=[3, 0, 4, 1, 2])
SOURCES = [{}, {"gamma_range": (0.1, 0.9)}, {"chain": PATTERN}, {"trace": np.eye(9)[:, :3]}]


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(
    "arguments", [{"gamma": [0.2, 0.7, 0.5], "recovery_rate": 2}, {"n_channels": math.inf}]
)
def test_raw_pays_what_partial_pays_and_shows_only_its_receiver(timing, arguments):
    raw, partial = (
        gym.make(one, timing=timing, horizon=None, **arguments) for one in (RAW, PARTIAL)
    )
    raw.reset(seed=3), partial.reset(seed=3)
    n, scale = raw.unwrapped.world.n, 1 / arguments.get("recovery_rate", 1)
    for action in random_actions(raw, 100):
        (seen, *ours), (beliefs, *theirs) = raw.step(action), partial.step(action)
        assert_same(ours, theirs)
        in_use, d = beliefs[n : 2 * n], theirs[-1]["duration"]
        np.testing.assert_allclose(
            seen, [*in_use, beliefs[:n] @ in_use, d / (d + scale)], rtol=3e-7
        )


@pytest.mark.slow
@pytest.mark.parametrize("arguments", SOURCES)
def test_each_source_passes_the_checker_and_is_copied_whole(arguments):
    env = gym.make(RAW, render_mode="ansi", **arguments)
    check_env(env.unwrapped)
    env.reset(seed=0, options={"start": 0} if "trace" in arguments else None), env.step(1)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in random_actions(env, 6):
        env.unwrapped.channel_states()
        step = env.step(action)
        assert step[4].keys() == {"time", "duration", "switched"}
        for twin in twins:
            assert_same(twin.step(action), step)
    assert "belief" not in env.render()


def test_each_episode_draws_each_gamma_uniformly():
    envs = gym.make_vec(
        RAW, 200, n_channels=2, gamma_range=(0.2, 0.8), timing="slotted", dt=20, horizon=4000.0
    )
    envs.reset(seed=0)
    shares = []
    for _ in range(2):
        states = [(envs.step(np.zeros(200, int)), envs.channel_states())[1] for _ in range(200)]
        shares += list(np.mean(states, axis=0).T)
        envs.reset()
    # Samples 20 apart are independent: the variance is the range's, and a binomial's on top.
    variance = 0.03 + (0.25 - 0.03) / 200
    assert abs(np.mean(shares) - 0.5) < Z * math.sqrt(variance / 800)
    assert abs(np.var(shares) - variance) < Z * variance * math.sqrt(0.9 / 800)
    assert abs(np.corrcoef(shares) - np.eye(4)).max() < Z / math.sqrt(200)


def test_a_slot_pays_the_state_that_the_observation_then_shows():
    env = gym.make(
        RAW, chain=Chain.pattern(4, 1, order=[2, 0, 3, 1], width=2), dt=0.1, switch_cost=0
    )
    seen, _ = env.reset(seed=0)
    before, truncated, slots = env.unwrapped.channel_states(), False, 0
    assert seen[4] == before[0] == before[2] != before[1] == before[3]
    while not truncated:
        seen, reward, _, truncated, _ = env.step(channel := slots * slots % 7 % 4)
        slots, before = slots + 1, 1 - before
        assert (seen[4], reward, seen[5]) == pytest.approx(
            (before[channel], 0.1 * before[channel], 0.5)
        )
    assert slots == 1000


def test_a_chain_of_independent_channels_has_their_statistics():
    laws = [np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([[0.6, 0.4], [0.1, 0.9]])]
    envs = gym.make_vec(RAW, 20_000, chain=Chain(np.kron(*laws), [[0, 0], [0, 1], [1, 0], [1, 1]]))
    envs.reset(seed=0)
    first = envs.channel_states()
    envs.step(np.arange(20_000) % 2)
    found = np.bincount(np.hstack([first, envs.channel_states()]) @ [8, 4, 2, 1], minlength=16)
    expected = 20_000 * (np.kron([0.75, 0.25], [0.2, 0.8])[:, None] * np.kron(*laws)).ravel()
    assert (abs(found - expected) < Z * np.sqrt(expected)).all()


def test_a_chains_path_does_not_depend_on_the_agent():
    paths = []
    for stride in (0, 2):
        env = gym.make(RAW, chain=PATTERN)
        env.reset(seed=4)
        paths.append(
            [(env.step(k * stride % 5), env.unwrapped.channel_states())[1] for k in range(50)]
        )
    assert_same(*paths)


def test_channels_may_be_always_good_or_always_bad():
    env = gym.make(RAW, chain=Chain([[1]], [[0, 1]]), render_mode="rgb_array")
    env.reset(seed=0)
    assert [env.step(channel)[1] for channel in (0, 1, 1)] == [0, 0.96, 1]
    assert env.render().ndim == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"chain": {"transitions": [[0.5, 0.4], [0, 1]], "good": np.eye(2)}},
            r"transitions\[0\] sums to 0.9",
        ),
        ({"chain": {"transitions": [[1.5, -0.5], [0, 1]], "good": np.eye(2)}}, "not -0.5"),
        ({"chain": {"transitions": [[1]], "good": np.eye(2)}}, "1 states, but good has 2 rows"),
        ({"chain": {"transitions": [[1, 0]], "good": [[0, 1]]}}, "square"),
        ({"chain": {"transitions": [[1]], "good": [[0, 0.5]]}}, "only 0 and 1"),
        ({"chain": {"transitions": np.eye(2), "good": np.eye(2)}}, "no single steady state"),
        ({"chain": {"n_channels": 4097, "advance": 1}}, "limit of 4,096"),
        ({"chain": {"n_channels": 3, "advance": 1, "order": [0, 1, 1]}}, "order"),
        ({"chain": {"n_channels": 3, "advanse": 1}}, "did you mean 'advance'"),
        ({"chain": PATTERN, "timing": "event"}, "slotted"),
        ({"chain": PATTERN, "n_channels": 4}, "the chain has 5"),
        ({"chain": PATTERN, "recovery_rate": 1}, "recovery_rate"),
        ({"chain": PATTERN, "gamma": 0.4}, "chain and gamma exclude"),
        ({"chain": PATTERN, "gamma_range": (0.1, 0.2)}, "gamma_range and chain exclude"),
        ({"gamma_range": (0.1, 0.2), "trace": np.eye(3)}, "trace exclude"),
        ({"gamma_range": (0.1, 0.2), "horizon": None}, "horizon"),
        ({"gamma_range": (0.3, 0.2)}, "above"),
        ({"gamma_range": 0.3}, "pair"),
        ({"gamma_range": (0.1, 0.2), "observation": "partial"}, "needs raw observation"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(RAW, **arguments)


def test_there_are_no_beliefs_to_order_by():
    with pytest.raises(ValueError, match="raw"):
        order_by_belief(gym.make(RAW))
