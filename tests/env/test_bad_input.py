import copy
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from support import FULL, PARTIAL, TIMINGS, assert_same, random_actions, run_python

from channel_env import Chain

BAD_ARGUMENTS = [
    *(("gamma", value) for value in (0, 1, math.nan, -0.1, 1e-13, "0.4", [0.4, 2], True)),
    *(("switch_cost", value) for value in (-0.01, math.nan, math.inf, None)),
    *(("n_channels", value) for value in (1, 0, 2.5, "4", math.nan, -math.inf, 10**9, 10**400)),
    *(("recovery_rate", value) for value in (0, -1, math.inf, math.nan, 1e16)),
    *(("dt", value) for value in (0, -1, math.nan, math.inf, 1e-19)),
    *(("horizon", value) for value in (0, -1, math.nan, "long")),
    ("timing", "evnt"),
    ("render_mode", "video"),
    ("trace", 3),
]


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize(("name", "value"), BAD_ARGUMENTS, ids=lambda value: f"{value!r:.12}")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_bad_argument_is_named(make, name, value):
    with pytest.raises(ValueError, match=name):
        make(PARTIAL, **{name: value})


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (FULL, {"n_channels": math.inf}, "partial"),
        (PARTIAL, {"n_channels": math.inf, "gamma": [0.3, 0.4]}, "one gamma"),
        (PARTIAL, {"n_channels": 3, "gamma": [0.3, 0.4]}, "2 values"),
        (PARTIAL, {"timing": "slotted", "recovery_rate": 1e12, "dt": 0.1}, "flips per step.*limit"),
        (PARTIAL, {"num_envs": 10**8}, "num_envs.*limit"),
        (PARTIAL, {"num_envs": 10**6, "n_channels": 1000}, "limit"),
        (PARTIAL, {"autoreset_mode": "never"}, "autoreset_mode"),
    ],
)
def test_arguments_that_clash_are_refused(env_id, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(env_id, **arguments)


def assert_refused_without_harm(env, attempt, message):
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        attempt(env)
    for action in random_actions(env, 5):
        assert_same(env.step(action), twin.step(action))


@pytest.mark.parametrize("action", [4, -1, 1.5, math.nan, math.inf, 2**70, None, "1", [0, 1]])
def test_a_bad_action_leaves_the_env_as_it_was(action):
    assert_refused_without_harm(gym.make(PARTIAL), lambda env: env.step(action), "action")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ((1, [math.nan]), "wait"),
        ((1, 1.5), "wait"),
        ((1, -0.1), "wait"),
        (1, "wait"),
        ((4, 1), "action"),
    ],
)
def test_a_bad_timed_action_leaves_the_env_as_it_was(action, message):
    env = gym.make(PARTIAL, timing="timed")
    assert_refused_without_harm(env, lambda env: env.step(action), message)


@pytest.mark.parametrize("actions", [[0, 1, 4], [0, -1, 1], [0, 1, 0.5], [0, 1], [[0, 1, 2]] * 3])
def test_one_bad_action_stops_the_whole_vector_step(actions):
    envs = gym.make_vec(PARTIAL, 3)
    assert_refused_without_harm(envs, lambda envs: envs.step(np.array(actions)), "action")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"options": {"strat": 1}}, "start"),
        ({"options": {"start": 1}}, "'start' is not for these channels"),
    ],
)
def test_a_bad_reset_leaves_the_env_as_it_was(arguments, message):
    assert_refused_without_harm(gym.make(PARTIAL), lambda env: env.reset(**arguments), message)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("env_id", [PARTIAL, FULL])
@pytest.mark.parametrize(
    "arguments",
    [
        {"gamma": 1e-9},
        {"gamma": 1 - 1e-12},
        {"dt": 1e-12},
        {"recovery_rate": 1e12, "dt": 1e-12},
        {"recovery_rate": 1e-15, "dt": 1e18},
        {"recovery_rate": 1e15, "gamma": 1e-12, "dt": 1e-18},
    ],
    ids=str,
)
def test_extreme_arguments_still_step(env_id, timing, arguments):
    env = gym.make(env_id, timing=timing, horizon=None, **arguments)
    env.reset(seed=0)
    for action in random_actions(env, 100):
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert math.isfinite(reward)
    assert info["time"] > 0


def test_a_fast_channel_left_alone_for_ages_is_reached_at_once():
    env = gym.make(PARTIAL, gamma=0.5, recovery_rate=[1e-9, 1e12], dt=1e9, horizon=None)
    env.reset(seed=0)
    while env.step(0)[4]["time"] < 1e9:
        pass
    times = [env.step(1)[4]["time"] for _ in range(50)]  # the clock is coarser than a spell here
    assert (np.diff(times) > 0).all()
    assert set(env.unwrapped.channel_states()) <= {0, 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_a_narrow_float_is_taken_without_a_warning(kind):
    env = gym.make(PARTIAL, switch_cost=kind(0.25), dt=kind(0.5), gamma=kind(0.5))
    assert (env.unwrapped.switch_cost, env.unwrapped.dt) == (0.25, 0.5)


@pytest.mark.exhaustive
def test_the_largest_pattern_fits_in_four_gigabytes():
    printed = run_python("""
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
        import gymnasium as gym, channel_env

        chain = channel_env.Chain.pattern(65536, 0.9, width=16)
        env = gym.make("ChannelSelect-Raw-v0", chain=chain)
        env.reset(seed=0)
        env.step(1)
        print(env.unwrapped.channel_states().sum(), len(chain.digest))
    """)
    assert printed.split() == ["16", "16"]


def test_a_wide_chain_is_never_held_as_floats():
    Chain.pattern(2, 0.9)  # which imports SciPy
    tracemalloc.start()
    chain = Chain.pattern(16384, 0.9, width=256)
    shares, _ = chain.shares, chain.digest
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shares == pytest.approx(np.full(16384, 1 / 64))
    assert peak < 4 * chain.good.size


@pytest.mark.parametrize("timing", ["event", "slotted"])
@pytest.mark.parametrize("others", [{}, {"gamma_range": (0.1, 0.9)}, {"n_channels": np.inf}])
def test_a_default_tick_that_is_long_for_the_channels_is_refused(timing, others):
    def make(**arguments):
        return gym.make("ChannelSelect-Raw-v0", timing=timing, **others, **arguments)

    with pytest.raises(ValueError, match=r"dt=0\.001 and horizon=1,"):
        make(recovery_rate=100)
    assert make(recovery_rate=5).dt == make(recovery_rate=100, dt=0.1).dt == 0.1


def test_timed_mode_has_no_tick_to_refuse():
    assert gym.make(PARTIAL, recovery_rate=100, timing="timed").recovery_rate == 100
