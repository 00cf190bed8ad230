"""An option beats a guess, nothing that may be a channel is lost in silence, and advice works."""

import struct
import warnings

import numpy as np
import pandas as pd
import pytest
from logs import CELLS, COUNT, IDLE, LABELS, POWERS, long, moment, saved, text, wide, write

from channel_env import Trace, read_trace
from channel_env.readers import columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DB = {"threshold": -80}
SHARES = np.where(IDLE, 0.2, 0.8) + np.random.default_rng(0).random(IDLE.shape).round(2) / 10
WAY_IN = "pandas dataframe"


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_trace(write(tmp_path / "file", content), **options)


def assert_right(trace, expected=IDLE):
    assert trace.samples.tolist() == np.asarray(expected).tolist()


@pytest.mark.parametrize(
    ("channels", "names"),
    [
        ([1, 6, 11], ("1", "6", "11")),
        ("1,6,11", ("1", "6", "11")),
        (np.array([11, 1]), ("11", "1")),
        (1, ("1",)),
        ([0, 2], ("1", "11")),
        ([0, 1], ("1", "6")),  # as names, both would be channel 1
        (slice(1, None), ("6", "11")),
    ],
)
def test_a_number_that_is_a_name_means_that_channel(read, channels, names):
    by_rows = long(("time", "channel", "state"), lambda k, c: (k, LABELS[c], IDLE[k, c]))
    for content in (wide(("time", *LABELS), IDLE), by_rows):
        trace = read(content, channels=channels)
        assert trace.names == names
        assert_right(trace, IDLE[:, [LABELS.index(int(name)) for name in names]])


@pytest.mark.parametrize("form", ["{:.1f}", "{:02}", "{:.2E}"])
def test_so_does_one_that_is_written_another_way(read, form):
    assert_right(
        read(wide(("time", *map(form.format, LABELS)), IDLE), channels=[1, 11]), IDLE[:, ::2]
    )


@pytest.mark.parametrize("options", [{}, {"time_column": "time"}, {"sample_period": 1}])
def test_a_channel_may_be_named_like_a_time(read, options):
    trace = read(
        wide(("time", "airtime_1", "airtime_6", "util_11"), SHARES), threshold=0.5, **options
    )
    assert_right(trace)


def test_what_is_left_out_and_may_be_a_channel_is_said_and_can_be_named(read):
    content = wide(("time", "sweep_time", "a", "b"), np.c_[SHARES[:, 0], POWERS[:, 1:]])
    with pytest.warns(UserWarning, match="'sweep_time' is an index or a second time.*channels="):
        assert_right(read(content, **DB), IDLE[:, 1:])
    assert_right(read(content, threshold=0.5, channels="sweep_time"), IDLE[:, :1])
    counted = text(("index", "time", *"abc"), *((k, k / 2, *POWERS[k]) for k in range(COUNT)))
    assert_right(read(counted, **DB))


@pytest.mark.parametrize("name", ["band", "id", "s", "timeline"])
def test_a_column_that_is_named_as_a_channel_is_one(read, name):
    trace = read(wide(("time", name, "b", "c"), np.sort(-POWERS, 0)), threshold=80, channels=name)
    assert_right(trace, np.sort(-POWERS, 0)[:, :1] < 80)


def test_states_beside_powers_can_be_picked(read):
    content = wide(("time_s", "power_dbm", "busy"), np.c_[POWERS[:, 1], 1 - IDLE[:, 1]])
    with pytest.warns(UserWarning, match="so 0 is good"):
        assert_right(read(content, channels="busy"), IDLE[:, 1:2])
    with pytest.warns(UserWarning, match="but channels= makes it a channel"):
        assert_right(read(content, channels=[1], high_is_good=False), IDLE[:, 1:2])


@pytest.mark.parametrize(
    "content",
    [
        long(("time", "channel", "detected"), lambda k, c: (k, c, 1 - IDLE[k, c])),
        wide(("time", "carrier_1", "carrier_6", "carrier_11"), 1 - IDLE),
        saved("npz", activity=1 - IDLE),
    ],
    ids=["long", "wide", "array"],
)
def test_a_name_that_does_not_tell_what_is_good_gets_a_warning(read, content):
    with pytest.warns(UserWarning, match="does not tell whether 1 is good.*high_is_good=False"):
        assert_right(read(content), 1 - IDLE)
    assert_right(read(content, high_is_good=False))


@pytest.mark.parametrize("names", ["ch1 ch6 ch11", "north south east", "idle_1 idle_6 idle_11"])
def test_names_of_channels_alone_get_none(read, names):
    assert_right(read(wide(("time", *names.split()), IDLE)))


def test_an_arrays_name_counts_as_a_columns_does_and_its_times_may_be_dates(read):
    times = np.datetime64("2026-01-01") + np.arange(COUNT) * np.timedelta64(5, "s")
    content = saved("npz", pdr=1 - SHARES, time=times)
    with pytest.warns(UserWarning, match="'time' is left out.*time_column=time"):
        assert_right(read(content, threshold=0.5))
    assert read(content, threshold=0.5, time_column="time").period == 5


def test_running_totals_in_a_long_table_are_refused_and_their_differences_read(read, tmp_path):
    totals = np.cumsum(np.where(IDLE, 50, 900), axis=0) + np.array([900_000, 500_000, 0])
    content = long(("time", "channel", "busy_ms"), lambda k, c: (k, LABELS[c], totals[k, c]))
    with pytest.raises(ValueError, match=r"only counts up in each channel.*frame.diff\(\)"):
        read(content, threshold=525_300)
    frame = pd.read_csv(tmp_path / "file").pivot(index="time", columns="channel", values="busy_ms")
    assert_right(read_trace(frame.diff(), threshold=500), [[-1] * 3, *IDLE[1:]])
    with pytest.warns(UserWarning, match="only counts up"):
        read(content, threshold=525_300, value_column="busy_ms")


def test_a_row_of_offsets_above_unknown_times_leads_to_its_header(read):
    def time(k):
        return f"{moment(2 * k):%FT%T}:000Z"

    content = "Spectrum log,,,\nkHz\n" + wide(("", -250.0, 0.0, 250.0), time=time)
    with pytest.warns(UserWarning) as said:
        read(content, **DB)
    assert "header_line=3" in str(said[0].message) and WAY_IN in str(said[-1].message)
    with pytest.warns(UserWarning):
        assert_right(read(content, header_line=3, **DB))


@pytest.mark.parametrize("options", [{}, {"sample_period": 1}])
def test_frequencies_that_were_taken_for_times_lead_to_no_time(read, options):
    loads = np.resize(SHARES, (12, 11))
    rows = ((2412 + 5 * c, 1 + c, load) for (_, c), load in np.ndenumerate(loads))
    content = text(("Frequency", "Channel", "load"), *rows)
    options |= {"threshold": 0.5, "value_column": "load"}
    with pytest.raises(ValueError, match="time_column=none"):
        read(content, **options)
    with pytest.warns(UserWarning, match="'Frequency' is an index"):
        assert_right(read(content, time_column="none", **options), loads < 0.5)


def matlab_object():
    """As MATLAB writes a datetime: an opaque class, with no dimensions."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    ids = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, name) for name in (b"t", b"MCOS", b"datetime"))
    return element(14, flags(17) + names + element(14, ids))


def test_an_array_beside_a_matlab_object(read):
    content = saved("mat", x=IDLE) + matlab_object()
    assert_right(read(content, variable="x"))
    with pytest.warns(UserWarning, match="Left out.*a MATLAB object"):
        assert_right(read(content))


def test_an_array_in_a_struct(read, monkeypatch):
    inside = {"x": POWERS, "more": {"t": np.arange(COUNT) / 2}, "site": "roof"}
    content = saved("mat", s=inside, freq=[2412, 2437, 2462])
    with pytest.raises(ValueError, match=r"variable=.*s.x \(60, 3\)"):
        read(content, **DB)
    trace = read(content, variable="s.x", time_column="s.more.t", **DB)
    assert_right(trace)
    assert trace.period == 0.5
    with pytest.warns(UserWarning, match="Fields of a struct are left out: s.freq"):
        assert_right(read(saved("mat", x=IDLE, s={"freq": [1, 2, 3]})))

    monkeypatch.setattr("channel_env.limits.MAX_TRACE_BYTES", 100_000)
    with pytest.raises(ValueError, match="no array of real numbers"):
        read(saved("mat", s={"x": np.zeros((10_000, 3))}))


def test_a_log_with_unknown_dates_is_refused_and_read_as_a_dataframe(read, tmp_path):
    calls = [(f"{moment(10 * k):%Y:%m:%d:%X}", 2000, 451 + k % 2, "TS:1") for k in range(40)]
    content = text(("TIMESTAMP", "DURATION_MS", "FREQUENCY", "TIMESLOT"), *calls)
    with pytest.raises(ValueError, match=f"'2026:03:04:09:00:00' is not a time.*{WAY_IN}"):
        read(content, length_column="DURATION_MS")
    frame = pd.read_csv(tmp_path / "file")
    frame["TIMESTAMP"] = pd.to_datetime(frame["TIMESTAMP"], format="%Y:%m:%d:%H:%M:%S")
    for given in (frame, frame.set_index("TIMESTAMP")):
        trace = read_trace(given, length_column="DURATION_MS")
        assert trace.good_shares(1)[0] == pytest.approx([1 - 40 / 392] * 2)


def test_formats_that_are_not_known_lead_to_a_dataframe(read):
    survey = "Survey data from wlan0\n\tfrequency:\t\t\t2412 MHz\n\tnoise:\t\t\t\t-92 dBm\n"
    survey += "\tchannel active time:\t\t100 ms\n\tchannel busy time:\t\t52 ms\n"
    with pytest.raises(ValueError, match=WAY_IN):
        read(survey * 9)
    links = text(*((f"l{k}", f"0={40 + k}", *(40 + 60 * IDLE[k])) for k in range(24)))
    with pytest.warns(UserWarning) as said:
        read("t=2026-03-14_09.00.00\n\nn=6\n\n" + links, threshold=90)
    assert WAY_IN in str(said[-1].message)


def test_the_advice_on_a_scanner_that_dwells_can_be_followed(read, tmp_path):
    rows = (
        (moment(1.5 * k + 0.5 * c + 0.1 * look), LABELS[c], POWERS[k, c])
        for k, c in CELLS
        for look in range(5)
    )
    with pytest.warns(UserWarning) as said:
        read(text(("time", "channel", "rssi"), *rows), **DB)
    advice = str(said[-1].message)
    assert "frame.resample(ROUND).max()" in advice and "other channels" not in advice
    log = pd.read_csv(tmp_path / "file", parse_dates=["time"], date_format="ISO8601")
    frame = log.pivot(index="time", columns="channel", values="rssi").resample("1500ms").max()
    assert_right(read_trace(frame, **DB))
    assert_right(read(frame.to_csv(), **DB))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2026-03-29 01:59", periods=COUNT, freq="2s", tz="Europe/Berlin"),
        pd.date_range("2026-01-01", periods=COUNT, freq="2s"),
        pd.timedelta_range(0, periods=COUNT, freq="2s"),
        pd.period_range("2026-01-01", periods=COUNT, freq="2s"),
        pd.Index(2.0 * np.arange(COUNT), name="time_s"),
    ],
    ids=["zone", "dates", "lengths", "periods", "numbers"],
)
def test_a_dataframes_columns_are_the_channels_and_its_time_index_the_times(index):
    trace = read_trace(pd.DataFrame(POWERS, index, ["time", 6, 2412.5]), **DB)
    assert_right(trace)
    assert (trace.names, trace.period) == (("time", "6", "2412.5"), 2)


def test_nothing_is_guessed_about_a_dataframe_but_doubts_are_said():
    for frame, options, doubt, expected in [
        (pd.DataFrame(IDLE).add_prefix("busy_"), {}, "but 1 is taken as good", IDLE),
        (pd.DataFrame(SHARES).add_prefix("pdr_"), {"threshold": 0.5}, "as a quality", IDLE),
        (pd.DataFrame(IDLE, np.arange(COUNT) / 2), {}, "time_column=index", IDLE),
        (pd.DataFrame({"t": np.arange(COUNT), "a": POWERS[:, 0]}), DB, "'t' only counts up", None),
    ]:
        with pytest.warns(UserWarning, match=doubt):
            trace = read_trace(frame, **options)
        assert_right(trace, np.c_[np.zeros(COUNT), IDLE[:, 0]] if expected is None else expected)


def test_a_dataframe_takes_the_options():
    frame = pd.DataFrame(POWERS, columns=list(LABELS))
    assert read_trace(frame, channels=[11, 1], **DB).names == ("11", "1")
    assert_right(read_trace(frame.T, transpose=True, **DB))
    assert_right(read_trace(frame[6], **DB), IDLE[:, 1:2])
    assert read_trace(frame.set_index(frame.index / 4), time_column="index", **DB).period == 0.25
    dated = frame.assign(when=pd.date_range("2026", periods=COUNT, freq="3s"))
    assert read_trace(dated, time_column="when", **DB).period == 3
    with pytest.raises(ValueError, match=r"'when' does not hold numbers.*time_column="):
        read_trace(dated, **DB)
    rows = dated.melt("when", var_name="radio", value_name="x")
    assert_right(read_trace(rows, channel_column="radio", **DB))
    gaps = pd.DataFrame({"a": pd.array([1, None] + [0] * 30, "Int8"), "b": [None] + [True] * 31})
    assert read_trace(gaps).samples[:3].tolist() == [[1, -1], [-1, 1], [0, 1]]


@pytest.mark.parametrize("value", [0.9, np.nan, 256, np.inf, "good"])
def test_a_trace_refuses_a_value_that_is_no_state(value):
    with pytest.raises(ValueError, match="samples must be"):
        Trace([[1, value]], [0], "ab", 1)


def test_the_work_on_a_wide_table_grows_in_proportion_to_its_columns(read, monkeypatch):
    """Positions count how often they are compared, as a search through a list of them would."""
    compared = []

    class Position(int):
        __hash__ = int.__hash__

        def __eq__(self, other):
            compared.append(1)
            return int(self) == other

    def positions(items):
        return ((Position(k), item) for k, item in enumerate(items))

    monkeypatch.setattr(columns, "enumerate", positions, raising=False)
    with warnings.catch_warnings(action="ignore"):
        trace = read(text([f"c{k}" for k in range(2000)], *np.resize(IDLE, (3, 2000))))
    assert trace.n_channels == 2000 and len(compared) < 20 * 2000
