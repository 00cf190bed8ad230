"""Logs of busy intervals keep their exact times, in the reading, the fit and the replay."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from logs import SPELLS, SPELLS_IDLE, moment, spells, text, write
from scipy import optimize
from support import (
    FULL,
    PARTIAL,
    TIMINGS,
    assert_covers_95,
    assert_same,
    random_actions,
    true_flips,
)

import baselines
from channel_env import fit_trace, limits, read_trace
from channel_env.recordings import fitting

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FLIPS = [[50.5, 53.5], [8, 70, 92, 96], [2, 64, 76]]
MIDNIGHT = "2026-03-04 23:59:15"


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_trace(write(tmp_path / "log", content), **options)


def flips_of(trace):
    flips, bounds, _ = trace.flips
    return [own[:-1] for own in np.split(flips, bounds[1:-1])]


def late(seconds, form):
    return f"{moment(seconds, MIDNIGHT):{form}}"[:-3]


FORMS = {
    "ends": spells(),
    "lengths": spells("Time (s),Channel,Duration (ms)", lambda c, a, b: (a, c, 1000 * (b - a))),
    "by channel": text(["channel,t_start,t_stop"], *sorted(SPELLS)),
    "Unix times": spells("begin,airtime_us,ch", lambda c, a, b: (1.77e9 + a, 1e6 * (b - a), c)),
    "dates": spells(
        "from,to,channel", lambda c, a, b: (moment(a, MIDNIGHT), moment(b, MIDNIGHT), c)
    ),
    "times of day": spells("ch,start,end", lambda c, a, b: (c, late(a, "%X.%f"), late(b, "%X.%f"))),
    "one date": spells(
        "ch,date,start,end", lambda c, a, b: (c, late(a, "%F,%X.%f"), late(b, "%X.%f"))
    ),
    "two dates": spells(
        "ch,start date,start time,end date,end time",
        lambda c, a, b: (c, late(a, "%F,%X.%f"), late(b, "%F,%X.%f")),
    ),
    "lengths as clocks": spells(
        "start,duration,ch", lambda c, a, b: (moment(a), f"0:00:{b - a:02.0f}", c)
    ),
}
VARIANTS = {
    "clean": str.encode,
    "capitals, in UTF-16": lambda clean: clean.upper().encode("utf-16"),
    "a title": lambda clean: ("Büro, roof\n\n" + clean).encode("cp1252"),
    "decimal commas": lambda clean: clean.replace(",", ";").replace(".", ","),
    "tabs": lambda clean: clean.replace(",", "\t").replace("\n", "\r\n"),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_flips(read, form, variant):
    trace = read(VARIANTS[variant](FORMS[form]))
    assert (trace.names, trace.duration) == (("1", "6", "11"), 100)
    assert [own.tolist() for own in flips_of(trace)] == FLIPS
    assert trace.good_shares(1)[0] == pytest.approx(SPELLS_IDLE)


def test_a_threshold_counts_only_the_strong_rows(read):
    log = spells("ch,start,end,dBm", lambda c, a, b: (c, a, b, -90 if a in (0, 50.5) else -50))
    trace = read(log, value_column="dBm", threshold=-80)
    assert trace.good_shares(1)[0] == pytest.approx([1, 0.74, 0.14])


def test_intervals_that_touch_are_one_despite_rounding(read):
    trace = read(text(["time,ch"], *((k / 10, 1) for k in range(100)), (20, 1)), length=0.1)
    assert flips_of(trace)[0] == pytest.approx([10, 20])


def test_a_long_silence_is_said_and_may_be_left_out(read):
    log = text(
        ["start,end"], *((k + 1000 * (k >= 20), k + 1000 * (k >= 20) + 0.25) for k in range(40))
    )
    assert "pause=" in read(log).account[1]
    assert (
        read(log, pause=10).times.tolist()
        == [k + part for k in range(40) for part in (0, 0.25)][:-1]
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,9,8", "line 10: the interval ends before"),
        ("n/a,8,9", "'n/a' for its channel"),
        ("1,9,", "line 10: the time is missing; mend it$"),
    ],
)
def test_a_bad_interval_is_refused(read, row, message):
    with pytest.raises(ValueError, match=message):
        read(spells() + row + "\n")


def test_fewer_channels_bring_a_log_within_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACE_CELLS", 20)
    with pytest.raises(ValueError, match=r"past the limit.*channels="):
        read(spells())
    assert read(spells(), channels="6").good_shares(1)[0] == pytest.approx([0.66])


def log_of(first, flips, horizon):
    """The bad spells of these paths. Two empty intervals mark the start and the end."""
    rows = [(0, 0, 0), (0, horizon, horizon)]
    for channel, (good, own) in enumerate(zip(first, flips, strict=True)):
        edges = [0.0, *(float(time) for time in own if time < horizon), horizon]
        rows += [(channel, *edges[k : k + 2]) for k in range(int(good), len(edges) - 1, 2)]
    return text(["channel,start,end"], *rows)


@pytest.mark.parametrize("timing", TIMINGS)
def test_a_log_replays_step_for_step(read, timing):
    trace = pickle.loads(pickle.dumps(read(log_of(*true_flips(4, 60.0), 55.0))))
    arguments = {"gamma": 0.4, "recovery_rate": 1.0, "dt": 0.1, "horizon": 50.0, "timing": timing}
    live, replay = gym.make(FULL, **arguments), gym.make(FULL, trace=trace, **arguments)
    assert_same(live.reset(seed=4), replay.reset(seed=0, options={"start": 0}))
    for action in random_actions(live, 5000):
        assert_same(replay.step(action), result := live.step(action))
        if result[3]:
            break
    assert result[3]


def test_halves_are_cut_in_time_and_staying_earns_the_idle_share(read):
    first, rest = read(spells()).split()
    assert (first.duration, rest.duration) == (50, 50)
    assert first.good_shares(1)[0] == pytest.approx([1, 42 / 50, 2 / 50])
    env = gym.make(PARTIAL, trace=rest, horizon=None)
    for channel, share in enumerate([47 / 50, 24 / 50, 12 / 50]):
        assert baselines.evaluate(lambda _, k=channel: k, env).reward == pytest.approx(share)


def paths(channels, gamma, rate, horizon):
    generator = np.random.default_rng(0)
    first = generator.random(channels) < gamma
    means = np.array([1 / rate, gamma / (1 - gamma) / rate])
    states = (first[:, None] + np.arange(int(4 * horizon * rate))) % 2
    return first, generator.exponential(means[states]).cumsum(axis=1)


def test_the_fit_is_the_maximum_of_the_paths_likelihood(read):
    (good,), (flips,) = drawn = paths(1, 0.3, 2.0, 20)
    (fit,) = fit_trace(read(log_of(*drawn, 20.0))).channels
    lengths = np.diff([0, *flips[flips < 20], 20])
    states = (good + np.arange(len(lengths))) % 2

    def surprise(log_rates):
        rates = np.exp(log_rates)  # of leaving bad, and good
        start = np.log(rates[1 - states[0]] / rates.sum())
        return rates[states] @ lengths - log_rates[states[:-1]].sum() - start

    recovery, failure = np.exp(optimize.minimize(surprise, [0, 0]).x)
    assert (fit.gamma, fit.recovery_rate) == pytest.approx(
        (recovery / (recovery + failure), recovery), 1e-4
    )
    assert fit.flips == len(lengths) - 1


@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100(read):
    model = fit_trace(read(log_of(*paths(200, 0.3, 2.0, 50), 50.0)))
    for truth, key in ((0.3, "gamma_interval"), (2.0, "recovery_rate_interval")):
        intervals = [getattr(channel, key) for channel in model.channels]
        assert_covers_95([low <= truth <= high for low, high in intervals])
    assert model.notes == ()


def test_packets_of_one_length_are_said_to_fit_badly(read):
    times = np.random.default_rng(0).exponential(size=300).cumsum()
    model = fit_trace(read(text(["time,ch"], *((time, 1) for time in times)), length=1e-4))
    assert model.channels[0].notes == (fitting.FITS_BADLY,)
    assert model.channels[0].recovery_rate == pytest.approx(1e4, rel=0.01)
