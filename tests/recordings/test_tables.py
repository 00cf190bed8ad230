"""Tables as people save them read the same as a clean one, or the message says what to do."""

import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel_env import limits, read_trace

STATES = np.array([[1, 0, 1], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 0]])
NAMES = ("north", "süd", "east")
TIMES = [0.0, 0.5, 1.0, 2.5, 3.0]


def table(times=TIMES, words=("0", "1"), delimiter=",", header=("time", *NAMES), end="\n"):
    rows = [[words[state] for state in row] for row in STATES]
    if times is not None:
        rows = [[str(time), *row] for time, row in zip(times, rows, strict=True)]
    return "".join(delimiter.join(row) + end for row in ([header] if header else []) + rows)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "recording.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, **options)

    return write_and_read


def clock(form):
    return [form.format(f"{10 + time:04.1f}") for time in TIMES]


SAME_AS_CLEAN = {
    "clean": table(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table(delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-be"),
    "windows code page": table().encode("cp1252"),
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "no last line end": table().rstrip(),
    "cut off": table() + "3.5,1",
    "semicolons and decimal commas": table(delimiter=";").replace(".", ","),
    "quoted decimal commas": table([f'"{time}"'.replace(".", ",") for time in TIMES]),
    "spaces for commas": table(delimiter="  "),
    "numpy's savetxt": "# " + table(delimiter=" "),
    "tabs and spaces": "Roof, day 1\n" + table(delimiter="\t "),
    "dated title": "Recorded 2024-03-25 10:00\n" + table(delimiter=", "),
    "stray spaces": table(delimiter=" ,\t", end=" \n"),
    "trailing delimiters": table(end=",\n"),
    "title": "Survey of the roof, March\n\n" + table(),
    "padded title": "Survey;;;\nrate;2;;\n;;;\n" + table(delimiter=";"),
    "separator hint": "sep=;\n" + table(delimiter=";"),
    "comments": "# site, roof, day, one\n" + table().replace("1.0,", "# pause\n1.0,"),
    "commented header": "# " + table(),
    "units": table().replace("east\n", "east\ns,state,state,state\n"),
    "dashes for units": table().replace("east\n", "east\n,-,-,-\n"),
    "some units": table().replace("east\n", "east\n,dBm,,\n"),
    "footer": table() + "End of log\n",
    "blank rows": table(end="\n\n").replace("1.0,", ",,,\n1.0,"),
    "repeated header": table().replace("1.0,", "time,north,süd,east\n1.0,"),
    "true and false": table(words=("FALSE", "True")),
    "good and bad": table(words=("bad", " GOOD")),
    "idle and busy": table(words=("Busy", "idle")),
    "floats": table(words=("0.0", "1.000e+00")),
    "upper-case time": table(header=("TIME (s)", *NAMES)),
    "unknown time name": table(header=("tijd", *NAMES)),
    "epoch": table([1.7e9 + time for time in TIMES]),
    "index and time": table(
        [f"{k},{time}" for k, time in enumerate(TIMES)], header=("", "t", *NAMES)
    ),
    "iso": table(clock("2024-03-05T10:00:{}")),
    "iso with a zone": table(
        clock("2024-03-05 10:00:{}Z")[:2] + clock("2024-03-05T11:30:{}+01:30")[2:]
    ),
    "local": table(clock("05/03/2024 10:00:{}")),
    "local with a half": table(clock("3/5/24 1:00:{} PM")),
    "month's name": table(clock("5 Mar 2024 10:00:{}")),
    "date and time apart": table(clock("05.03.2024,10:00:{}"), header=("Date", "Time", *NAMES)),
    "time of day": table(clock("10:00:{}")),
    "gzip": gzip.compress(table().encode("utf-16")),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_it_reads_as_the_clean_file(read, form):
    trace = read(SAME_AS_CLEAN[form])
    assert trace.names == NAMES
    assert trace.samples.tolist() == STATES.tolist()
    assert (trace.times.tolist(), trace.period, trace.duration) == (TIMES, 0.5, 3.5)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (table(None, header=None), ("channel0", "channel1", "channel2")),
        (table(range(5), header=None), ("channel0", "channel1", "channel2")),
        (table(None, header=NAMES), NAMES),
        (table(None, header=("t", "n", "i")), ("t", "n", "i")),
        (table(range(7, 12), header=("Index", *NAMES)), NAMES),
        (table(None, header=("1", "6", "11")), ("1", "6", "11")),
        (table(range(5), header=("time", "1", "6", "11")), ("1", "6", "11")),
        (table(range(5), header=("", "0", "1", "2")), ("0", "1", "2")),
        (table(range(5), header=("#", "1", "6", "11")), ("1", "6", "11")),
        (
            "Roof, east, day, one\n" + table(range(5), header=("t", "1", "6", "11")),
            ("1", "6", "11"),
        ),
        (table(None, header=("a", "a", "b")), ("a", "a (2)", "b")),
    ],
)
def test_headers_and_indices_are_told_from_samples(read, content, names):
    trace = read(content)
    assert (trace.names, trace.samples.tolist()) == (names, STATES.tolist())
    assert read(content, sample_period=0.1).duration == pytest.approx(0.5)


@pytest.mark.parametrize("words", [("-50.5", "-90"), ("inf", "-inf"), ("−60 dBm", "-70.01 dBm")])
@pytest.mark.parametrize("times", [TIMES, None])
def test_powers_below_the_threshold_are_good(read, words, times):
    trace = read(table(times, words, header=None), threshold=-70)
    assert trace.samples.tolist() == STATES.tolist()


def test_powers_under_names_like_those_of_times_are_still_channels(read):
    trace = read(table(None, ("-50", "-90"), header=("t_1", "s 2", "n")), threshold=-70)
    assert trace.samples.tolist() == STATES.tolist()


@pytest.mark.parametrize("words", [("-50", "-90"), ("70", "30")])
def test_frequencies_may_head_columns_of_powers(read, words):
    content = "Roof, east, day one\n" + table(None, words, header=("2412", "2437", "2462"))
    trace = read(content, threshold=int(words[0]) - 1)
    assert (trace.names[0], trace.samples.tolist()) == ("2412", STATES.tolist())


def test_an_empty_cell_is_missing_and_holds_the_last_state(read):
    trace = read("a,b,c\n,0,1\n1,,nan\n0,1,\n,NaN,0\n")
    assert trace.samples.tolist() == [[-1, 0, 1], [1, -1, -1], [0, 1, -1], [-1, -1, 0]]
    assert trace.states.tolist() == [[1, 0, 1], [1, 0, 1], [0, 1, 1], [0, 1, 0]]


def test_one_column_is_one_channel(read):
    assert read("My notes\nstate\n1\n0\n0\n").samples.tolist() == [[1], [0], [0]]


def test_even_times_lose_their_rounding(read):
    trace = read(table([1_700_000_000 + k / 1000 for k in range(5)]))
    assert trace.period == 0.001
    assert trace.times.tolist() == [k * 0.001 for k in range(5)]


def test_commas_may_group_the_digits_of_times(read):
    assert read(table(["0", "500", '"1,000"', '"2,500"', '"3,000"'])).times[-1] == 3000


DAYS = [f"0{day}/02/2024" for day in range(1, 6)]


def test_the_order_of_day_and_month_is_asked_for_only_where_it_matters(read):
    assert read(table(DAYS), date_order="dmy").period == 86_400
    assert read(table(DAYS), date_order="mdy").times[1] == 31 * 86_400
    assert read(table([*DAYS[:4], "13/02/2024"])).times[-1] == 12 * 86_400


def test_rows_can_be_sorted(read):
    trace = read(table(TIMES[::-1]), sort_times=True)
    assert (trace.times.tolist(), trace.samples.tolist()) == (TIMES, STATES[::-1].tolist())


def test_a_code_page_can_be_named(read):
    content = table(header=("time", "север", "юг", "восток")).encode("cp1251")
    assert read(content, encoding="cp1251").names[1] == "юг"
    assert read(content).samples.tolist() == STATES.tolist()


@pytest.mark.parametrize(
    ("channels", "picked"),
    [
        (["EAST", "north"], [2, 0]),
        ([1, 2], [1, 2]),
        ("süd,2", [1, 2]),
        ("0-1", [0, 1]),
        (slice(2), [0, 1]),
    ],
)
def test_channels_are_picked(read, channels, picked):
    assert read(table(), channels=channels).samples.tolist() == STATES[:, picked].tolist()


def test_a_column_of_remarks_is_left_out_with_a_warning(read):
    content = table(end=",all quiet\n").replace("all quiet", "remark", 1)
    with pytest.warns(UserWarning, match="'remark' holds text"):
        assert read(content).samples.tolist() == STATES.tolist()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table(DAYS), {}, "line 3.*day or the month.*date_order="),
        (table(words=("-50", "-90")), {}, "line 2, column 'north'.*threshold="),
        (table(), {"threshold": -20}, "states, not powers"),
        (table([0, 1, 3, 2, 4]), {}, "line 5: time runs backwards.*sort_times="),
        (table([0, 1, 3, 2, 4], header=None), {}, "line 4: time runs backwards"),
        (table([0, 1, 1, 2, 4]), {}, "line 4.*repeats.*line 3.*sample_period="),
        (table(["#DIV/0!", 1, 2, 3, 4]), {}, "line 2: '#DIV/0!' is not a time"),
        (table(words=("on", "off")), {}, "no rows of samples"),
        (table([0, 1, "", 2, 4]), {}, "line 4: the time is missing"),
        (table(["2024-01-01 10:00Z", *clock("2024-01-01 11:00:{}")[1:]]), {}, "line 3.*zone"),
        (table([*DAYS[:4], "31/02/2024"]), {}, "line 6.*not a date"),
        (table().replace("0.0,1,0,1", "0.0,1,x,1"), {}, "line 2, column 'süd': 'x'"),
        (table().replace("1.0,1,1,0", "1.0,1,1"), {}, "line 4 has 3 cell"),
        (table().replace("1.0,1,1,0", "1.0,1,1,0,1"), {}, "line 4 has 5 cell"),
        (table(), {"channels": ["west"]}, "no match for 'west'.*north"),
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows of samples"),
        (b"PK\x03\x04rest", {}, "workbook"),
        (bytes(range(256)), {}, "not a text file"),
        (gzip.compress(table().encode(), mtime=0)[:-9], {}, "gzip file is damaged"),
    ],
    ids=lambda value: f"{value!r:.25}",
)
def test_the_message_names_the_file_the_place_and_the_cure(read, content, options, message):
    with pytest.raises(ValueError, match=f"recording.csv: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_TRACE_BYTES", 100_000)
    with pytest.raises(ValueError, match="past the limit"):
        read(pack(b"0,1\n" * 30_000))


def test_arrays_and_npy_files(read):
    saved = io.BytesIO()
    np.save(saved, STATES.astype(bool))
    assert read(saved.getvalue()) == read_trace(STATES) == read_trace(-STATES, threshold=-0.5)
    assert read_trace(np.ma.masked_equal(STATES, 0)).samples.tolist() == (2 * STATES - 1).tolist()
    with pytest.raises(ValueError, match=r"\[0, 0\]: 2 is not 0 or 1"):
        read_trace(2 * STATES)


def test_a_long_file_is_whole_across_its_chunks(read):
    states = np.random.default_rng(0).integers(2, size=(70_000, 2))
    lines = [f"{k / 4},{a},{b}\n" for k, (a, b) in enumerate(states)]
    trace = read("t,a,b\n" + "".join(lines))
    assert np.array_equal(trace.samples, states)
    assert trace.duration == 70_000 / 4


@pytest.mark.filterwarnings("ignore:Channel .* is missing")
@given(
    st.integers(2, 6).flatmap(
        lambda n: st.lists(
            st.lists(st.integers(-1, 1), min_size=n, max_size=n), min_size=3, max_size=12
        )
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([("0", "1", ""), ("busy", "IDLE", ""), ("False", "true", "nan")]),
)
def test_any_table_comes_back(tmp_path_factory, samples, delimiter, end, encoding, words):
    samples[0] = [1] * len(samples[0])
    rows = [["time", *(f"é{k}" for k in range(len(samples[0])))]]
    rows += [[str(2 * k), *(words[state] for state in row)] for k, row in enumerate(samples)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(end.join(map(delimiter.join, rows)).encode(encoding))
    trace = read_trace(path)
    assert (trace.samples.tolist(), trace.names, trace.period) == (samples, tuple(rows[0][1:]), 2)


@pytest.mark.filterwarnings("ignore:column")
@given(
    st.lists(
        st.sampled_from([*'01,;\t\n\n" #-.:e', "time", "nan", "2024-01-02", "1e999"]), max_size=40
    )
)
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "junk.csv"
    path.write_text("".join(pieces))
    try:
        assert set(read_trace(path).samples.ravel()) <= {-1, 0, 1}
    except ValueError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize(("high_is_good", "states"), [(False, [1, 0, 0]), (True, [0, 1, 1])])
def test_a_value_at_the_threshold_counts_as_high(high_is_good, states):
    trace = read_trace(np.array([-80.5, -80.0, -79.5]), threshold=-80, high_is_good=high_is_good)
    assert trace.samples[:, 0].tolist() == states
