"""In every kind of world, no baseline earns more than `high`, and one of them earns `low`."""

import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, RAW, TIMINGS, Z, assert_agrees, assert_attains_low

import baselines
from baselines import catalogue
from baselines.optima.solve import exact_reward
from channel_env import Chain, parallel_env
from channel_env.wrappers.layers import world_of

IN_CI = [pytest.mark.slow]
EXHAUSTIVE = [pytest.mark.exhaustive]

PER_SLOT = {
    "lasting": {"p01": [0.1, 0.3, 0.2], "p11": [0.8, 0.6, 0.2]},
    "alternating": {"p01": [0.9, 0.1, 0.7], "p11": [0.2, 0.8, 0.3]},
    "one channel": {"p01": [0.3], "p11": [0.8]},
    "chain": {"chain": Chain.pattern(4, 0.8, width=2)},
}
VIEWS = {
    "partial": functools.partial(gym.make, PARTIAL),
    "full": functools.partial(gym.make, FULL),
    "raw": functools.partial(gym.make, RAW),
    "raw users": functools.partial(parallel_env, 2, observation="raw"),
    "full users": functools.partial(parallel_env, 2, observation="full"),
}
SHARED = {
    "unequal": {"gamma": [0.2, 0.7, 0.5, 0.4], "dt": 0.5},
    "drawn": {"gamma_range": (0.1, 0.9), "dt": 0.5, "horizon": 20.0},
    "chain": {"chain": Chain.pattern(4, 0.8, width=2)},
    "recorded": {"trace": np.random.default_rng(0).integers(2, size=(300, 4))},
}


def random_markov_env(seed):
    generator = np.random.default_rng(seed)
    env_id, timing = list(itertools.product([FULL, PARTIAL], TIMINGS))[-seed % 6]
    n = 2 + seed // 12
    laws = 1 if generator.random() < 0.3 else n
    gammas, rates = generator.uniform([[0.1], [0.3]], [[0.9], [3]], (2, laws)).squeeze().tolist()
    return gym.make(
        env_id,
        n_channels=n,
        gamma=gammas,
        recovery_rate=rates,
        switch_cost=float(generator.choice([0, 0.01, 0.05, 0.2])),
        timing=timing,
        dt=float(generator.choice([0.05, 0.3, 2])),
    )


def markov_worlds():
    for seed in range(18):
        marks = IN_CI if seed < 6 else EXHAUSTIVE
        make = functools.partial(random_markov_env, seed)
        yield pytest.param(make, id=f"markov {seed}", marks=marks)


def worlds_given_per_slot():
    for model, view, penalty in itertools.product(PER_SLOT, VIEWS, (None, 1.5)):
        lacks_choice = model == "one channel" and "users" not in view and penalty is None
        if lacks_choice or (model, view) == ("chain", "partial"):
            continue  # there is no such env
        marks = IN_CI if (model == "lasting") == (penalty is None) else EXHAUSTIVE
        make = functools.partial(VIEWS[view], penalty=penalty, **PER_SLOT[model])
        yield pytest.param(make, id=f"{model}, {view}, penalty {penalty}", marks=marks)


def shared_worlds():
    for model, users in itertools.product(SHARED, (2, 5)):
        make = functools.partial(parallel_env, users, **SHARED[model])
        marks = IN_CI if users == 2 else EXHAUSTIVE
        yield pytest.param(make, id=f"{model}, {users} users", marks=marks)


@pytest.mark.filterwarnings("ignore:.*optimal")  # where the bracket is open
@pytest.mark.parametrize("make", [*markov_worlds(), *worlds_given_per_slot(), *shared_worlds()])
def test_every_baseline_keeps_to_the_bracket_or_is_refused_by_name(make, small_budget):
    env = make()
    world = world_of(env)
    best = baselines.optimum(env)
    assert best.stay <= best.low <= best.high <= world.users
    if not world.n_users and world.penalty is None:
        assert best.stay == max(world.channels.shares)

    played = []
    for name in catalogue.NAMES:
        try:
            policy = baselines.make(name, env)
        except ValueError as error:
            assert name in str(error)
            continue
        played.append(name)
        result = baselines.evaluate(policy, env, 5e4)
        assert result.reward <= best.high + Z / 1.96 * result.half_width + 1e-9, name
        exact = exact_reward(policy)
        if exact is not None:
            assert_agrees(result, exact, 1e-6)
    assert 3 < len(played) < len(catalogue.NAMES)

    if not world.channels.replayed and not world.channels.episodic:
        unseen_users = world.n_users and world.partial
        assert_attains_low(env, "partition" if unseen_users else "optimal", 5e4)
