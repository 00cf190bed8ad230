import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import (
    FULL,
    IDS,
    PARTIAL,
    TIMINGS,
    assert_covers_95,
    assert_same,
    random_actions,
    sample_chain,
    states_at,
    true_flips,
)

import baselines
from channel_env import Trace, fit_trace, read_trace

SAMPLES = np.random.default_rng(0).integers(2, size=(3000, 3))


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("env_id", IDS)
def test_a_recorded_episode_replays_step_for_step(env_id, timing):
    first, flips = true_flips(4, 60.0)
    times = np.sort(np.concatenate([[0.0], *flips]))
    trace = Trace(states_at(first, flips, times), times, "abcd", 1.0)
    arguments = {"gamma": 0.4, "recovery_rate": 1.0, "dt": 0.1, "horizon": 50.0, "timing": timing}
    live, replay = gym.make(env_id, **arguments), gym.make(env_id, trace=trace, **arguments)
    assert_same(live.reset(seed=4), replay.reset(seed=0, options={"start": 0}))
    for action in random_actions(live, 5000):
        result = live.step(action)
        assert_same(replay.step(action), result)
        if result[3]:
            break
    assert result[3]


@pytest.mark.parametrize("period", [1.0, 0.1, 1 / 3, 1e-6])
@pytest.mark.parametrize("timing", ["slotted", "event"])
def test_ticks_stay_on_the_samples(period, timing):
    trace = read_trace(SAMPLES, sample_period=period)
    env = gym.make(FULL, trace=trace, timing=timing, switch_cost=0)
    env.reset(seed=0, options={"start": 700 * period})
    for sample in range(700, 1700):
        observation, reward, _, truncated, _ = env.step(sample % 3)
        assert reward / period == pytest.approx(SAMPLES[sample, sample % 3], abs=1e-6)
        # A slot shows itself. An event shows what has just begun.
        assert observation[:3].tolist() == SAMPLES[sample + (timing == "event")].tolist()
        assert truncated == (sample == 1699)


@pytest.mark.parametrize("timing", TIMINGS)
def test_staying_earns_the_columns_mean(timing):
    env = gym.make(PARTIAL, trace=SAMPLES, horizon=None, timing=timing)
    best = baselines.evaluate(baselines.make("stay", env), env)
    assert best.reward == pytest.approx(SAMPLES.mean(axis=0).max(), abs=1e-12)
    for channel in range(3):
        action = (channel, [1.0]) if timing == "timed" else channel
        result = baselines.evaluate(lambda _, action=action: action, env)
        assert result.reward == pytest.approx(SAMPLES[:, channel].mean(), abs=1e-12)


def test_defaults_follow_the_trace(tmp_path):
    np.savetxt(tmp_path / "table.csv", SAMPLES, fmt="%d", delimiter=",")
    assert gym.make(PARTIAL, trace=str(tmp_path / "table.csv")).action_space.n == 3
    generator = np.random.default_rng(0)
    columns = [sample_chain(generator, gamma, 0.2, np.arange(3000) / 2) for gamma in (0.3, 0.7)]
    trace = read_trace(np.transpose(columns), sample_period=0.5)
    world, fit = gym.make(PARTIAL, trace=trace).unwrapped.world, fit_trace(trace).channels
    assert (world.dt, world.horizon) == (0.5, 500)
    assert world.gammas == tuple(channel.gamma for channel in fit)
    assert world.channels.recovery_rates == tuple(channel.recovery_rate for channel in fit)
    assert gym.make(PARTIAL, trace=trace, gamma=0.25).reset(seed=0)[0][1] == 0.25


def test_episodes_start_at_seeded_places_and_end_with_the_trace():
    counting = (np.arange(2048)[:, None] >> np.arange(11)) & 1
    envs = gym.make_vec(FULL, 3000, trace=counting)
    starts = envs.reset(seed=0)[0][:, :11] @ 2 ** np.arange(11)
    assert (starts.min() < 10, 1040 < starts.max() <= 1048) == (True, True)
    env = gym.make(FULL, trace=counting, timing="slotted")
    assert env.reset(seed=7)[0][:11] @ 2 ** np.arange(11) == starts[7] - 1  # the slot before
    env.reset(options={"start": 2046})
    assert [env.step(0)[3] for _ in range(2)] == [False, True]
    with pytest.raises(ValueError, match="start"):
        env.reset(options={"start": 2048})


@pytest.mark.parametrize("timing", TIMINGS)
def test_vector_envs_and_pickles_replay_alike(timing):
    arguments = {"trace": read_trace(SAMPLES), "timing": timing, "horizon": 10}
    native, plain = (
        gym.make_vec(PARTIAL, 4, mode, **arguments) for mode in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=0), plain.reset(seed=0))
    native = pickle.loads(pickle.dumps(native))
    for actions in random_actions(native, 100):
        assert_same(native.step(actions), plain.step(actions))


@pytest.mark.slow
def test_half_widths_allow_for_autocorrelation():
    generator, hits = np.random.default_rng(0), []
    for _ in range(400):
        columns = [sample_chain(generator, 0.5, 0.02, np.arange(1500)) for _ in range(2)]
        arguments = {"gamma": 0.5, "recovery_rate": 0.02, "timing": "slotted"}
        env = gym.make(PARTIAL, trace=np.transpose(columns), **arguments)
        result = baselines.evaluate(baselines.make("stay", env), env)
        hits.append(abs(result.reward - 0.5) <= result.half_width)
    assert_covers_95(hits)
