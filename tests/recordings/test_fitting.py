import json
import math

import numpy as np
import pytest
from support import assert_covers_95, sample_chain, sampled

from channel_env import Link, Trace, fit_trace, read_trace
from channel_env.recordings import fitting


def recording(gamma, rate, times, channels=1, seed=0, missing=0.0):
    generator = np.random.default_rng(seed)
    samples = np.transpose([sample_chain(generator, gamma, rate, times) for _ in range(channels)])
    samples[generator.random(samples.shape) < missing] = -1
    return Trace(samples, times, [f"c{k}" for k in range(channels)], np.median(np.diff(times)))


UNEVEN = np.cumsum(np.random.default_rng(0).choice([0.02, 0.1, 0.5, 3.0], size=1500))


@pytest.mark.parametrize(
    ("gamma", "rate", "times", "missing"),
    sampled(
        [
            (0.4, 1.0, np.arange(2000) / 3, 0),  # half the mean good spell
            (0.8, 50.0, np.arange(5000) / 1000, 0),
            (0.3, 1.0, UNEVEN, 0.2),
        ],
        in_ci=[2],
    ),
    ids=["slow", "fast", "uneven"],
)
@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100(gamma, rate, times, missing):
    model = fit_trace(recording(gamma, rate, times, channels=200, missing=missing))
    for truth, key in ((gamma, "gamma_interval"), (rate, "recovery_rate_interval")):
        intervals = [getattr(channel, key) for channel in model.channels]
        assert_covers_95([low <= truth <= high for low, high in intervals])
    assert model.notes == ()


def test_even_sampling_has_the_closed_form_and_its_standard_error():
    count, period = 200_000, 0.25
    trace = recording(0.4, 1.0, np.arange(count) * period)
    (fit,), states = fit_trace(trace).channels, trace.samples[:, 0]
    p01, p10 = states[1:][states[:-1] == 0].mean(), 1 - states[1:][states[:-1] == 1].mean()
    gamma, memory = p01 / (p01 + p10), 1 - p01 - p10
    assert fit.gamma == pytest.approx(gamma, rel=1e-4)
    assert fit.recovery_rate == pytest.approx(-gamma * math.log(memory) / period, rel=1e-4)
    error = math.sqrt(gamma * (1 - gamma) * (1 + memory) / (1 - memory) / count)
    assert np.diff(fit.gamma_interval)[0] == pytest.approx(2 * 1.96 * error, rel=0.01)


def test_what_cannot_be_fitted_is_said():
    generator, count = np.random.default_rng(0), 3000
    columns = {
        fitting.NEVER_FLIPS: np.ones(count),
        fitting.NO_SAMPLES: np.append(np.full(count - 1, np.nan), 1),
        fitting.TOO_SLOW: sample_chain(generator, 0.4, 1.0, np.arange(count) * 10.0),
        fitting.WEAK_MEMORY: sample_chain(generator, 0.4, 1.0, np.arange(count) * 0.7),
        fitting.FITS_BADLY: np.arange(count) // 5 % 2,
    }
    model = fit_trace(read_trace(np.transpose(list(columns.values()))).until(count - 1))
    assert [channel.notes for channel in model.channels] == [(note,) for note in columns]
    assert [channel.recovery_rate is None for channel in model.channels] == [True] * 3 + [False] * 2
    assert model.channels[0].gamma == 1
    assert model.channels[2].recovery_rate_interval[1] is None
    assert len(model.notes) == 5


def test_a_channel_that_changes_its_ways_fits_badly():
    generator, times = np.random.default_rng(0), np.arange(3000) / 5
    states = np.concatenate(
        [sample_chain(generator, gamma, 2 * gamma, times) for gamma in (0.15, 0.85)]
    )
    assert fitting.FITS_BADLY in fit_trace(read_trace(states)).channels[0].notes


def test_channels_that_change_together_are_named():
    samples = recording(0.4, 1.0, np.arange(2000) / 5, channels=3).samples.copy()
    samples[:1500, 2] = samples[:1500, 0]
    assert "channel0 and channel2 change together" in fit_trace(read_trace(samples)).notes[-1]


def test_a_saved_model_gives_its_env_arguments_back(tmp_path):
    model = fit_trace(recording(0.4, 1.0, np.arange(500) / 4, channels=2))
    model.save(tmp_path / "model.json")
    assert fitting.load_env_arguments(tmp_path) == model.env_arguments
    assert model.env_arguments["gamma"] == [channel.gamma for channel in model.channels]
    record = json.loads((tmp_path / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(record | {"version": 2}))
    with pytest.raises(ValueError, match="version 2, newer"):
        fitting.load_env_arguments(tmp_path)


def test_the_link_of_4_and_10_megabits():
    link = Link(mean_good=2, mean_bad=3, good_bit_rate=10e6, bad_bit_rate=4e6, bits_lost=720e3)
    arguments = link.env_arguments()
    assert arguments["gamma"] == 0.4
    assert arguments["switch_cost"] * arguments["recovery_rate"] == pytest.approx(0.04)
    # 70% of the time at 10 Mbit/s and 30% at 4, less half a switch a second.
    assert link.bit_rate(0.7 - 0.5 * arguments["switch_cost"]) == pytest.approx(8.2e6 - 360e3)
    papers = Link(mean_good=2, mean_bad=3, good_bit_rate=10e6, bad_bit_rate=0, bits_lost=1.2e6)
    assert papers.bit_rate(papers.env_arguments()["gamma"]) == 4e6  # by never switching
    with pytest.raises(ValueError, match="good_bit_rate"):
        Link(mean_good=2, mean_bad=3, good_bit_rate=4, bad_bit_rate=4, bits_lost=0)
