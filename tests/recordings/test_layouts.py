"""Each layout that people save, with the faults that each once had, and the account of it."""

import datetime
import math

import gymnasium as gym
import numpy as np
import pytest
from support import PARTIAL, sample_chain

import baselines
from channel_env import fit_trace, read_trace
from channel_lab.cases import make_case
from channel_lab.comparison import best_baseline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
IDLE = np.random.default_rng(5).integers(2, size=(40, 3))
POWERS = (np.where(IDLE, -95, -60) + np.random.default_rng(6).normal(size=IDLE.shape)).round(1)
MHZ = ("868 MHz", "868.2 MHz", "868.4 MHz")
CELLS = [(k, c) for k in range(40) for c in range(3)]


def lines(header, rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [*header, *rows])


def moment(seconds, start="2026-03-04 09:00"):
    return datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=seconds)


def long_table(
    time=lambda k, c: k + c / 10, cells=CELLS, labels=(1, 6, 11), header=("time", "channel", "rssi")
):
    return lines([header], [(time(k, c), labels[c], POWERS[k, c]) for k, c in cells])


def rf_explorer(gap):
    title = [["RF Explorer CSV data file: a client - Format v005"], ["Start Frequency: 868MHZ"]]
    header = ["Sweep", "Date", "Time", "Milliseconds", "0868.000", "0868.200", "0868.400"]
    times = [moment(k * gap) for k in range(40)]
    rows = [(k, "3/4/2026", f"{t:%X}", f".{t:%f}"[:4], *POWERS[k]) for k, t in enumerate(times)]
    return lines([*title, header], rows, "\t")


def fftw():
    return "".join(
        f"# rtl-power-fftw output\n# Acquisition start: {moment(k)} UTC\n#\n"
        + lines([], [(f"{8.68e8 + 2e5 * c:e}", POWERS[k, c]) for c in range(3)], " ")
        + "\n\n"
        for k in range(40)
    )


def scan(times, band="868000000, 868600000, 200000.00, 64"):
    return lines([], [(time, band, *POWERS[k % 40]) for k, time in enumerate(times)], ", ")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, encoding_of_file="utf-8", **options):
        (tmp_path / "file").write_text(content, encoding_of_file)
        return read_trace(tmp_path / "file", **{"threshold": -80} | options)

    return write_and_read


LAYOUTS = {
    "long": (long_table(), ("1", "6", "11"), 1),
    "long, shared times": (long_table(lambda k, c: 2 * k), ("1", "6", "11"), 2),
    "long, by channel": (
        long_table(cells=sorted(CELLS, key=lambda cell: cell[1])),
        ("1", "6", "11"),
        1,
    ),
    "long, words": (long_table(labels="abc", header=("t", "who", "x")), tuple("abc"), 1),
    "long, in Hz": (
        long_table(labels=(868e6, 868.2e6, 868.4e6), header=("time", "Freq (Hz)", "dB")),
        MHZ,
        1,
    ),
    "RF Explorer": (rf_explorer(1.6), MHZ, 1.6),
    "RF Explorer, fast": (rf_explorer(0.25), MHZ, 0.25),
    "fftw": (fftw(), MHZ, 1),
    "soapy_power": (scan(f"{moment(3 * k):%F, %X}" for k in range(40)), MHZ, 3),
    "Unix times": (scan(f"{1769850000 + 10 * k}, 00000001" for k in range(40)), MHZ, 10),
    "day numbers": (
        lines(
            [["Date time", *"abc"]],
            [(f"{46085.375 + k / 1440:.8f}", *POWERS[k]) for k in range(40)],
        ),
        tuple("abc"),
        60,
    ),
    "an empty column": (
        lines(
            [["time", "a", "own", "b", "c"]],
            [(k, a, "", b, c) for k, (a, b, c) in enumerate(POWERS)],
        ),
        tuple("abc"),
        1,
    ),
}
VARIANTS = {
    "clean": (str, "utf-8"),
    "capitals, in UTF-16": (str.upper, "utf-16"),
    "a title": (lambda text: "Roof of block B\n\n" + text, "utf-8-sig"),
    "decimal commas": (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_samples(read, layout, variant):
    (text, names, period), (change, encoding) = LAYOUTS[layout], VARIANTS[variant]
    trace = read(change(text), encoding)
    assert trace.samples.tolist() == IDLE.tolist()
    assert [name.lower() for name in trace.names] == [name.lower() for name in names]
    assert trace.times == pytest.approx(period * np.arange(40))


def test_an_array_may_carry_its_frequencies_and_times():
    table = np.block([[0, 868e6, 868.2e6, 868.4e6], [1.78e9 + np.arange(40)[:, None] / 4, POWERS]])
    trace = read_trace(table, threshold=-80)
    assert (trace.samples.tolist(), trace.names, trace.period) == (IDLE.tolist(), MHZ, 0.25)
    with pytest.raises(ValueError, match="no power"):
        read_trace(table.T, threshold=-80)


def test_a_range_means_what_its_list_means(read):
    text = lines([["time", *range(11, 27)]], [(k, *np.resize(POWERS[k], 16)) for k in range(40)])
    assert read(text, channels="11-14").names == ("11", "12", "13", "14")
    assert read(rf_explorer(1), channels="868-868.3M").names == MHZ[:2]


@pytest.mark.parametrize("header", [[["Frequency (Hz)", "Power (dBm)"]], []])
def test_one_sweep_is_not_taken_for_a_series(read, header):
    trace = read(lines(header, [(433_000_000 + 25_000 * k, POWERS[k, 0]) for k in range(40)]))
    with pytest.raises(ValueError, match="single sweep"):
        fit_trace(trace)


def test_high_values_may_be_the_good_ones(read):
    def ratios(*names):
        return lines([["time", *names]], [(k, *(0.1 + 0.8 * IDLE[k])) for k in range(40)])

    assert read(ratios("pdr_1", "pdr_2", "pdr_3"), threshold=0.5).samples.tolist() == IDLE.tolist()
    assert read(ratios(*"abc"), threshold=0.5, high_is_good=True).samples.tolist() == IDLE.tolist()
    with pytest.raises(ValueError, match="high_is_good=True"):
        read(ratios(*"abc"), threshold=None)


@pytest.mark.parametrize(
    ("text", "message", "options", "names"),
    [
        (
            long_table(header=("time", "x", "y")),
            "cycles through 3.*channel_column=",
            {"channel_column": "x"},
            ("1", "6", "11"),
        ),
        (
            lines([["a", "b", "tick"]], [(*POWERS[k, :2], 7 * k) for k in range(40)]),
            "counts up.*time_column=",
            {"time_column": 2},
            ("a", "b"),
        ),
        (
            lines([["a", "b", "lo"]], [(*POWERS[k, :2], 1e9) for k in range(40)]),
            "no power.*channels=",
            {"channels": "a,b"},
            ("a", "b"),
        ),
        (
            lines([["ch", "x", "y"]], [(c, POWERS[k, c], -1) for k, c in CELLS]),
            "value_column=",
            {"value_column": "x"},
            ("0", "1", "2"),
        ),
    ],
    ids=range(4),
)
def test_a_doubt_is_refused_with_the_option_that_settles_it(read, text, message, options, names):
    with pytest.raises(ValueError, match=message):
        read(text)
    trace = read(text, **options)
    assert trace.names == names and trace.samples.tolist() == IDLE[:, : len(names)].tolist()


@pytest.mark.parametrize(
    ("band", "bins", "carrier", "name"),
    [
        ("433003907, 434996093, 19531.25", 104, 48, "433.921875 MHz"),  # cropped by 20%
        ("88000000, 90500000, 76.29", 32768, 16384 + 8192, "89.875 MHz"),  # a rounded step
        ("80000000, 81000000, 1000000.00", 1, 0, "80.5 MHz"),
    ],
)
def test_rtl_powers_bins_are_counted_and_centred(read, band, bins, carrier, name):
    powers = np.where(np.append(np.arange(bins), bins - 1) == carrier, "-5.00", "-90.00")
    trace = read(lines([], [(f"{moment(k):%F, %X}", band, 64, *powers) for k in range(2)], ", "))
    assert trace.n_channels == bins and trace.names[trace.samples[0].argmin()] == name


def test_a_hop_may_come_twice_in_a_sweep(read):
    hops = [low * 10**6 for low in (2400, 2410, 2405, 2415, 2415, 2425, 2420, 2430)]
    rows = [
        (f"{moment(k):%F, %X.%f}", low, low + 5 * 10**6, 1e6, 20, *[-90.0] * 5)
        for k in range(10)
        for low in hops
    ]
    assert read(lines([], rows, ", ")).samples.tolist() == [[1] * 35] * 10


@pytest.mark.parametrize(
    ("start", "change", "form"), [("01:00", -3600, "%F, %X"), ("00:00", 3600, "%F, %X")]
)
def test_a_change_of_the_clock_is_mended(read, start, change, form):
    times = [moment(70 * k + change * (70 * k >= 7200), f"2026-03-29 {start}") for k in range(200)]
    trace = read(scan(f"{time:{form}}" for time in times))
    assert trace.times.tolist() == list(range(0, 14000, 70))
    assert "an hour at line 104" in trace.account[1]


def test_times_of_day_may_pass_midnight(read):
    rows = [(f"{moment(k, '2026-01-01 23:59:50'):%X}", *POWERS[k]) for k in range(40)]
    assert read(lines([["time", *"abc"]], rows)).times.tolist() == list(range(40))


def test_a_pause_counts_for_nothing(read):
    rows = [(moment(k + 43200 * (k >= 30)), *POWERS[k]) for k in range(40)]
    trace = read(text := lines([["time", *"abc"]], rows))
    assert (trace.times.tolist(), trace.split()[1].breaks.tolist()) == (list(range(40)), [10])
    assert "1 pause(s), of 43200 s" in trace.account[1]
    assert read(text, pause=math.inf).duration == 43240


def test_a_fit_remembers_nothing_across_pauses(read):
    times = (np.arange(5) + 1000 * np.arange(600)[:, None]).ravel()
    states = sample_chain(np.random.default_rng(0), 0.4, 0.05, times.astype(float))
    (fit,) = fit_trace(
        read(lines([["time", "a"]], zip(times, states, strict=True)), threshold=None)
    ).channels
    low, high = fit.recovery_rate_interval
    assert abs(fit.recovery_rate - 0.05) < high - low < 0.04  # four standard errors


@pytest.mark.slow
@pytest.mark.parametrize("change", ["drifts", "jumps", "steady"])
def test_the_advice_holds_when_channels_change(change):
    phases = 2 * np.pi * (np.arange(12_000)[:, None] / 9000 + np.arange(4) / 4)
    swing = {
        "drifts": np.sin(phases),
        "jumps": np.sign(np.sin(phases)),
        "steady": np.sin(phases[:1]),
    }
    gammas = np.broadcast_to(0.5 + 0.4 * swing[change], phases.shape)
    trace = read_trace(np.random.default_rng(1).random(gammas.shape) < gammas)
    case = make_case({"switch_cost": 0.1, "timing": "slotted"}, trace)
    advised = best_baseline(case.practice)
    assert (advised.name == "adaptive") == (change != "steady")
    result = baselines.evaluate(advised, gym.make(PARTIAL, **case.world.arguments()))
    assert result.reward > 0.9 * gammas[6000:].max(axis=1).mean()
