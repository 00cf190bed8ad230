"""Files that are easy to misread. Each is read right, or its message leads to the right reading."""

import dataclasses
import json
import re
import warnings

import numpy as np
import pytest
import typer.main
from logs import (
    CELLS,
    COUNT,
    IDLE,
    LABELS,
    POWERS,
    SPELLS_IDLE,
    long,
    moment,
    packets,
    saved,
    spells,
    text,
    wide,
    write,
)

from channel_env import limits, read_trace
from channel_env.readers.options import Options
from channel_lab import cli
from channel_lab.options import as_flags

DB = {"threshold": -80}
HEADER = ("time", "a", "b", "c")
OFFSETS = wide(("", -250.0, 0.0, 250.0), time=lambda k: f"{moment(k / 4):%FT%T.%f}Z")
SWEEPS = text(*((400 + k % 6 / 40, power) for k, power in enumerate(POWERS.flat)))
TINYSA = np.block(
    [[1234567, 175e6, 175e6, 175.1e6], [1.75e9 + 2 * np.arange(COUNT)[:, None], POWERS]]
)
DAYS = [f"0{1 + k % 9}/02/2024 {k // 9}:00" for k in sorted(range(COUNT), key=lambda k: k % 9)]


def samples(expected=IDLE, period=None, names=None):
    def check(trace):
        assert trace.samples.tolist() == np.asarray(expected).tolist()
        assert trace.period == (period or trace.period) and trace.names == (names or trace.names)

    return check


def idle(shares=SPELLS_IDLE):
    def check(trace):
        assert trace.good_shares(1)[0] == pytest.approx(shares, abs=1e-5)

    return check


def busy_for(times):
    def check(trace):
        assert (1 - trace.good_shares(1)[0]) * trace.duration == pytest.approx(times)

    return check


def links(order, time=lambda k, c: moment(30 * k + 10 * c)):
    """Three links, of which the first has the true states."""
    rows = sorted(((k, c, link) for k, c in CELLS for link in (1, 2, 3)), key=order)
    header = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr")
    ratio = {1: lambda k, c: 0.2 + 0.75 * IDLE[k, c], 2: lambda *_: 0.1, 3: lambda *_: 1.0}
    body = (
        (time(k, c), 0, link, LABELS[c], POWERS[k, c], ratio[link](k, c)) for k, c, link in rows
    )
    return '{"location": "lab", "channels": [1, 6, 11]}\n' + text(header, *body)


def access_points(header=("timestamp", "bssid", "channel", "signal")):
    """The strongest on each channel has the true power."""
    heard = [("a", 0, 0), ("b", 0, -9), ("c", 0, -4), ("d", 1, 0), ("e", 2, 0)]
    rows = [
        (moment(5 * k), name, LABELS[c], POWERS[k, c] + less)
        for k in range(COUNT)
        for name, c, less in heard
    ]
    return text(header, *(row if len(header) == 4 else row[:1] + row[2:] for row in rows))


def scan(time):
    band = "868000000,868600000,200000.00,32"
    return text(*((time(k), band, *row, row[-1]) for k, row in enumerate(POWERS)))


def transposed(corner, labels, title=lambda k: f"Sweep {k + 1}", values=POWERS):
    rows = ((label, *column) for label, column in zip(labels, values.T, strict=True))
    return text(*[(corner, *map(title, range(COUNT)))] * (corner is not None), *rows)


PDR = {"threshold": 0.9, "value_column": "pdr"}
ONE_LINK = ("where=dst=1", {"where": "dst=1"})
TRANSPOSE = ("transpose=True", {"transpose": True})
AS_PACKETS = ("length=, and no threshold", {"length": 0.001, "threshold": None})
BY_COLUMN_0 = ("channel_column=0", {"channel_column": 0})
IGNORE_TIMES = ("sample_period=", {"sample_period": 1})
PICK = ("channels=", {"channels": "a,b"})
NO_THRESHOLD = ("leave out threshold=", {"threshold": None})
REPEATED = wide(HEADER, time=lambda k: k // 2)
CLEAN = wide(HEADER)

# The content, the first options, each hint with the options that follow it, and what is right.
CASES = {
    "busy in the names": (
        wide(("time", "ch1_busy", "ch6_busy", "ch11_busy"), 1 - IDLE),
        {},
        samples(),
    ),
    "occupancy": (
        long(("time", "channel", "occupancy"), lambda k, c: (k, c, 1 - IDLE[k, c])),
        {},
        samples(),
    ),
    "occupied, wide by force": (
        wide(("t", "Occupied A", "Occupied B", "Occupied C"), IDLE == 0),
        {"layout": "wide"},
        samples(),
    ),
    "occupancy in words": (
        wide(("t", "occ 1", "occ 2", "occ 3"), np.where(IDLE, "idle", "busy")),
        {},
        samples(),
    ),
    "not busy": (wide(("t", "not_busy_1", "unoccupied_2", "NotBusy3"), IDLE), {}, samples()),
    "a legend": ("# 1 = busy, 0 = idle\n" + wide(HEADER, 1 - IDLE), {}, samples()),
    "the other legend": (
        long(("t", "ch", "state (0=busy 1=idle)"), lambda k, c: (k, c, IDLE[k, c])),
        {},
        samples(),
    ),
    "busy in the title": (
        "Channel occupancy\n" + wide(HEADER, 1 - IDLE),
        {},
        ("high_is_good=False", {"high_is_good": False}),
        samples(),
    ),
    "one busy name": (
        wide(("t", "busy road", "b", "c"), IDLE),
        {},
        ("high_is_good=True", {"high_is_good": True}),
        samples(),
    ),
    "packets": (packets(), DB, AS_PACKETS, busy_for([0.3, 0.06, 0.012])),
    "packets at equal rates": (packets((99, 99)), DB, AS_PACKETS, busy_for([0.099] * 2)),
    "packets on one channel": (packets((99,)), DB, AS_PACKETS, busy_for([0.099])),
    "packets, with a period": (
        packets(),
        DB | {"sample_period": 1},
        AS_PACKETS,
        ("leave out sample_period=", {"sample_period": None}),
        busy_for([0.3, 0.06, 0.012]),
    ),
    "bare packets": (
        packets(header=("time", "channel")),
        {},
        AS_PACKETS,
        busy_for([0.3, 0.06, 0.012]),
    ),
    "packets with two sizes": (
        packets(header=("time", "channel", "x", "y")),
        {},
        ("length=", {"length": 0.001}),
        busy_for([0.3, 0.06, 0.012]),
    ),
    "intervals": (
        spells("start_time,end_time,channel,power_dbm", lambda c, a, b: (a, b, c, -70 - a / 5)),
        DB,
        NO_THRESHOLD,
        idle(),
    ),
    "durations": (
        spells("time,channel,duration", lambda c, a, b: (a, c, b - a)),
        DB,
        NO_THRESHOLD,
        idle(),
    ),
    "durations and powers": (
        spells("time,channel,duration,rssi", lambda c, a, b: (a, c, b - a, -70 - a / 5)),
        DB,
        ("layout=intervals, and no threshold", {"layout": "intervals", "threshold": None}),
        idle(),
    ),
    "spells of both states": (
        spells("ch,start,end,state", lambda *one: (*one, "busy")) + "1,0,50.5,idle\n",
        {},
        ("value_column=", {"value_column": "state", "layout": "intervals"}),
        idle(),
    ),
    "lengths in ms": (
        spells("time,ch,duration_ms", lambda c, a, b: (a, c, 1000 * (b - a))),
        {},
        ("length_unit=0.001", {"length_unit": 0.001}),
        idle(),
    ),
    "lengths in no unit": (
        text(("time", "ch", "duration"), *((k, 1, 500) for k in range(999))),
        {},
        ("length_unit=", {"length_unit": 0.001}),
        busy_for([499.5]),
    ),
    "intervals with no titles": (
        spells(None),
        {"layout": "intervals"},
        ("end_column=", {"end_column": 2}),
        ("time_column=", {"time_column": 1}),
        ("channel_column=", {"channel_column": 0}),
        idle(),
    ),
    "intervals in German": (
        spells("Kanal,Beginn,Ende"),
        {},
        ("end_column=", {"end_column": "Ende"}),
        ("time_column=", {"time_column": "Beginn"}),
        idle(),
    ),
    "intervals under other titles": (
        spells("ch,t_on,t_off"),
        {},
        ("end_column=", {"end_column": "t_off"}),
        idle(),
    ),
    "an end and a length": (
        spells(),
        {"end_column": "end", "length": 1},
        ("not both", {"length": None}),
        idle(),
    ),
    "a unit with no lengths": (
        spells("ch,start,end,x", lambda c, a, b: (c, a, b, b - a)),
        {"length_unit": 1},
        ("length_column=", {"length_column": "x"}),
        idle(),
    ),
    "dates for lengths": (
        spells("ch,start,x", lambda c, a, b: (c, moment(a), moment(b))),
        {"length_column": "x"},
        ("end_column=", {"end_column": "x", "length_column": None}),
        idle(),
    ),
    "a day out of order": (
        text(["ch,start,end"], (1, "20:00", "21:00"), (6, "1:00", "3:00")),
        {},
        ("sort_times=True", {"sort_times": True}),
        idle([0.95, 0.9]),
    ),
    "links": (
        links(lambda row: row),
        {"threshold": 0.9},
        ("value_column=", PDR),
        ONE_LINK,
        samples(period=30),
    ),
    "links, with a period": (
        links(lambda row: row),
        PDR | {"sample_period": 1},
        ONE_LINK,
        samples(),
    ),
    "a sweep for each link": (
        links(lambda row: (row[0], row[2]), lambda k, c: k),
        PDR,
        ONE_LINK,
        samples(),
    ),
    "one link after another": (
        links(lambda row: row[2]),
        PDR,
        ("sort_times=True", {"sort_times": True}),
        ("where=", {"where": {"dst": 1}}),
        samples(),
    ),
    "links in a wide table": (
        text(
            ("time", "node", *"abc"),
            *((k, n, *POWERS[k] - 50 * m) for k in range(COUNT) for m, n in enumerate("xy")),
        ),
        DB | {"sample_period": 1},
        ("where=node=x", {"where": "node=x"}),
        samples(),
    ),
    "numbered links": (
        text(
            ("time", "node", *"abc"),
            *((k, n, *POWERS[k] - 50 * n) for k in range(COUNT) for n in (0, 1)),
        ),
        DB,
        ("where=node=0", {"where": "node=0"}),
        samples(),
    ),
    "access points": (
        access_points(),
        DB | {"value_column": "signal"},
        ("merge=max", {"merge": "max"}),
        samples(period=5),
    ),
    "nameless access points": (
        access_points(("time", "channel", "rssi")),
        DB,
        ("merge=max", {"merge": "max"}),
        samples(period=5),
    ),
    "quick sweeps": (
        long(("time", "ch", "rssi"), lambda k, c: (k // 2, c, POWERS[k, c])),
        DB,
        ("merge=none", {"merge": "none"}),
        samples(period=0.5),
    ),
    "repeated times": (REPEATED, DB, ("merge=none", {"merge": "none"}), samples(period=0.5)),
    "repeated times, ignored": (REPEATED, DB, IGNORE_TIMES, samples()),
    "repeated times, merged": (
        REPEATED,
        DB,
        ("merge=min", {"merge": "min"}),
        samples(IDLE[::2] | IDLE[1::2]),
    ),
    "one time": (wide(HEADER, time=lambda k: 5), DB | {"merge": "none"}, IGNORE_TIMES, samples()),
    "merging with no time": (
        text(("a", "b", "c", "x"), *((*POWERS[k // 2], 1 + k // 2) for k in range(2 * COUNT))),
        DB | {"merge": "mean", "channels": "a,b,c"},
        ("time_column=", {"time_column": "x"}),
        samples(),
    ),
    "one sweep in MHz": (
        text(*((400 + k / 40, POWERS[k, 1]) for k in range(COUNT))),
        DB,
        BY_COLUMN_0,
        samples([IDLE[:, 1]]),
    ),
    "sweeps in MHz": (SWEEPS, DB, BY_COLUMN_0, samples(IDLE.reshape(-1, 6))),
    "sweeps in MHz, with a period": (
        SWEEPS,
        DB | {"sample_period": 1},
        BY_COLUMN_0,
        samples(IDLE.reshape(-1, 6)),
    ),
    "sweeps under a header": (
        "Frequency (MHz),Power\n" + SWEEPS,
        DB,
        BY_COLUMN_0,
        samples(IDLE.reshape(-1, 6)),
    ),
    "transposed": (
        transposed("Frequency (MHz)", (2412, 2437, 2462)),
        DB,
        TRANSPOSE,
        samples(names=("2412", "2437", "2462")),
    ),
    "transposed, wide by force": (
        transposed("Freq", (2412, 2437, 2462)),
        DB | {"layout": "wide", "sample_period": 1},
        TRANSPOSE,
        samples(),
    ),
    "transposed, with times": (
        transposed("Channel", "abc", lambda k: k / 4),
        DB,
        TRANSPOSE,
        samples(period=0.25, names=tuple("abc")),
    ),
    "transposed, with no corner": (transposed("", (2412, 2437, 2462)), DB, TRANSPOSE, samples()),
    "transposed, with no header": (
        transposed(None, LABELS, values=IDLE),
        {},
        TRANSPOSE,
        samples(names=("1", "6", "11")),
    ),
    "transposed, labels last": (
        text((*range(COUNT), "MHz"), *((*POWERS[:, c], c) for c in range(3))),
        DB | {"transpose": True},
        samples(names=tuple("012")),
    ),
    "a link's ends": (
        text(
            ("time", "from", "to", "ch", "ok"),
            *((k, 1, 2, c, IDLE[k, c]) for c in range(3) for k in range(COUNT)),
        ),
        {"value_column": "ok"},
        samples(),
    ),
    "a transposed array": (saved("npy", x=IDLE.T), {}, TRANSPOSE, samples()),
    "offsets": ("scan.csv,Created\nKHz\n" + OFFSETS, DB, samples(period=0.25)),
    "offsets under a wide title": (
        "scan.csv,,,Created,03/04/25,Zone,UT,\nKHz\n" + OFFSETS,
        DB,
        samples(period=0.25),
    ),
    "uneven offsets": (
        OFFSETS.replace(",250.0", ",900.0"),
        DB | {"sample_period": 1},
        ("header_line=1", {"header_line": 1}),
        samples(),
    ),
    "a wide title": (
        "Roof,,,Created,today,Zone,UT\n" + wide(None),
        DB,
        ("header_line=none", {"header_line": "none"}),
        samples(),
    ),
    "a numbered header": (
        text(LABELS, *(80 - 65 * IDLE)),
        {"threshold": 50},
        ("header_line=1", {"header_line": 1}),
        samples(names=("1", "6", "11")),
    ),
    "a miscounted header": (
        "Roof\n" + CLEAN,
        DB | {"header_line": 1},
        ("header_line= counts", {"header_line": 2}),
        samples(),
    ),
    "mostly text": (
        long(("t", "ch", "dB", *"wxyz"), lambda k, c: (k, c, POWERS[k, c], *"abcd")),
        DB,
        ("header_line=", {"header_line": 1}),
        samples(),
    ),
    "a repeated frequency": (saved("npy", x=TINYSA), DB, samples(period=2)),
    "a repeated frequency, wide by force": (
        saved("npy", x=TINYSA),
        DB | {"layout": "wide"},
        ("time_column=", {"time_column": 0}),
        samples(period=2),
    ),
    "falling frequencies": (
        saved("npy", x=np.vstack([[3e8, 2e8, 1e8], POWERS])),
        DB,
        ("header_line=1", {"header_line": 1}),
        samples(),
    ),
    "an array's second row": (
        saved("npy", x=np.vstack([LABELS, IDLE])),
        {"header_line": 2},
        ("header_line=1", {"header_line": 1}),
        samples(),
    ),
    "an array with a lost time": (
        saved("npy", x=np.c_[[np.nan, *range(1, COUNT)], IDLE]),
        {"time_column": 0},
        IGNORE_TIMES,
        samples(),
    ),
    "day numbers": (scan(lambda k: f"46100,{moment(10 * k):%X}"), DB, samples(period=10)),
    "day numbers and fractions": (
        scan(lambda k: f"46100,{0.5 + k / 8640:.6f}"),
        DB,
        samples(period=10),
    ),
    **{
        f"occupancy in {kind}": (saved(kind, occupancy=1 - IDLE), {}, samples())
        for kind in ("npz", "mat", "mat4")
    },
    **{
        f"several arrays in {kind}": (
            saved(kind, rssi=POWERS.T, t=np.arange(COUNT) / 2, note="roof", gain=3),
            DB | {"time_column": "t"},
            TRANSPOSE,
            samples(period=0.5),
        )
        for kind in ("npz", "mat")
    },
    "times beside the samples": (
        saved("npz", rssi=POWERS, t=np.arange(COUNT) / 2),
        DB,
        ("variable=", {"variable": "rssi"}),
        ("time_column=t", {"time_column": "t"}),
        samples(period=0.5),
    ),
    "powers": (CLEAN, {}, ("threshold=", DB), samples()),
    "states": (wide(HEADER, IDLE), DB, ("leave it out", {"threshold": None}), samples()),
    "some qualities": (wide(("t", "a", "b", "snr")), DB, PICK, samples(IDLE[:, :2])),
    "a bad cell": (CLEAN + "60,-90,-90,oops\n", DB, PICK, samples([*IDLE[:, :2], (1, 1)])),
    "a bad time": (CLEAN.replace("\n7,", "\nx,"), DB, IGNORE_TIMES, samples()),
    "a bad date": (
        wide(HEADER, time=lambda k: moment(k) if k != 7 else "x"),
        DB,
        IGNORE_TIMES,
        samples(),
    ),
    "a bad minute": (wide(HEADER, time=lambda k: f"10:{10 + k}"), DB, IGNORE_TIMES, samples()),
    "some zones": (
        wide(HEADER, time=lambda k: f"{moment(k)}{'Z' * (k > 9)}"),
        DB,
        IGNORE_TIMES,
        samples(),
    ),
    "days or months": (
        wide(HEADER, time=DAYS.__getitem__),
        DB | {"pause": np.inf},
        ("date_order=dmy", {"date_order": "dmy"}),
        samples(period=3600),
    ),
    "the wrong date order": (
        wide(HEADER, time=lambda k: f"13/02/2024 {k // 6}:{k % 6}0"),
        DB | {"date_order": "mdy"},
        ("date_order=mdy", {"date_order": "dmy"}),
        samples(period=600),
    ),
    "a clock that was reset": (wide(HEADER, time=lambda k: k % 40), DB, IGNORE_TIMES, samples()),
    "newest first": (
        wide(HEADER, time=lambda k: 99 - k),
        DB,
        ("sort_times=True", {"sort_times": True}),
        samples(IDLE[::-1]),
    ),
    "only pauses": (CLEAN, DB | {"pause": 0.5}, ("pause=0.5", {"pause": 2}), samples()),
    "another encoding": (
        CLEAN.replace("a", "é").encode("cp1252"),
        DB | {"encoding": "utf-8"},
        ("encoding=", {"encoding": "cp1252"}),
        samples(),
    ),
    "another layout's option": (
        CLEAN,
        DB | {"variable": "a"},
        ("leave it out", {"variable": None}),
        samples(),
    ),
    "not fftw": (
        CLEAN,
        DB | {"layout": "rtl_power_fftw"},
        ("layout=", {"layout": "wide"}),
        samples(),
    ),
    "not RF Explorer": (
        CLEAN,
        DB | {"layout": "rf_explorer"},
        ("layout=", {"layout": "wide"}),
        samples(),
    ),
    "no labels": (
        long(("t", "x", "y"), lambda k, c: (k, c, POWERS[k, c])),
        DB | {"value_column": "y"},
        ("channel_column=", {"channel_column": "x"}),
        samples(),
    ),
    "a channel named band": (
        wide(("t", "band", "b", "c")),
        DB,
        ("layout=wide", {"layout": "wide"}),
        samples(),
    ),
    "an empty label": (
        wide(("t", "band", "rssi", "c"), np.where(np.eye(COUNT, 3), "", POWERS)),
        DB,
        ("layout=wide", {"layout": "wide"}),
        samples(np.where(np.eye(COUNT, 3), -1, IDLE)),
    ),
    "no such column": (
        CLEAN,
        DB | {"time_column": "when"},
        ("time_column=.*time, a", {"time_column": "time"}),
        samples(),
    ),
    "no such channel": (
        CLEAN,
        DB | {"channels": "z"},
        ("channels=.*a, b, c", PICK[1]),
        samples(IDLE[:, :2]),
    ),
    "no channel": (CLEAN, DB | {"channels": []}, PICK, samples(IDLE[:, :2])),
    "no such bin": (
        saved("npy", x=TINYSA),
        DB | {"channels": "1-2M"},
        ("channels=.*175 MHz", {"channels": "175-176M"}),
        samples(),
    ),
    "no such link": (
        links(lambda row: row),
        PDR | {"where": "dst=9"},
        ("'dst' holds '1'", ONE_LINK[1]),
        samples(),
    ),
    "a header from 0": (
        CLEAN,
        DB | {"header_line": 0},
        ("header_line=.*from 1", {"header_line": 1}),
        samples(),
    ),
    "a bare condition": (
        links(lambda row: row),
        PDR | {"where": "1"},
        ("where=.*COLUMN=VALUE", ONE_LINK[1]),
        samples(),
    ),
    "a list for a condition": (
        links(lambda row: row),
        PDR | {"where": {"dst": [1]}},
        ("where= takes one", ONE_LINK[1]),
        samples(),
    ),
}


def attempt(path, options):
    """The trace or the refusal, and all that was said."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            return read_trace(path, **options), " ".join(str(note.message) for note in notes)
        except ValueError as error:
            return error, str(error)


def follow(folder, content, options, *hints):
    """Every outcome on the way."""
    path = write(folder / "file.mat", content)
    for hint, changes in hints:
        outcome, said = attempt(path, options)
        assert re.search(hint, said), outcome
        options = options | changes
        yield outcome
    yield attempt(path, options)[0]


@pytest.mark.parametrize("case", CASES)
def test_the_hints_lead_to_the_right_reading(tmp_path, case):
    *steps, is_right = CASES[case]
    *_, trace = follow(tmp_path, *steps)
    assert not isinstance(trace, ValueError), trace
    is_right(trace)


def test_every_hint_names_options_that_python_and_the_command_both_take(tmp_path):
    said = []
    for content, options, *hints, _ in CASES.values():
        path = write(tmp_path / "file.mat", content)
        for _, changes in hints:
            said.append(attempt(path, options)[1])
            options = options | changes
    text = " ".join(said)

    hinted = set(re.findall(r"(?<![\w=])([a-z_]+)=", text))
    assert hinted == {field.name for field in dataclasses.fields(Options)}

    fit = typer.main.get_command(cli.app).commands["fit"]
    flags = {flag for option in fit.params for flag in (*option.opts, *option.secondary_opts)}
    reworded = set(re.findall(r"--[a-z-]+", as_flags(text)))
    assert len(reworded) >= len(hinted) and reworded <= flags


@pytest.mark.parametrize(
    ("content", "options", "hint"),
    [
        (saved("npy", x=IDLE.T), {}, TRANSPOSE),
        (
            text(("t", "ch", "radio", "x"), *((k, f"n{k}", c, IDLE[k, c]) for k, c in CELLS)),
            {"value_column": "x"},
            ("channel_column=", {"channel_column": "radio"}),
        ),
    ],
    ids=["array", "table"],
)
def test_too_many_channels_are_refused_with_a_hint(tmp_path, monkeypatch, content, options, hint):
    monkeypatch.setattr(limits, "MAX_TRACE_CHANNELS", 10)
    refusal, trace = follow(tmp_path, content, options, hint)
    assert "10 channels" in str(refusal)
    samples()(trace)


def test_a_channel_that_stops_is_said(tmp_path):
    rows = ((k, LABELS[c], POWERS[k, c]) for k, c in CELLS if c < 2 or k < 36)
    trace, said = attempt(write(tmp_path / "file", text(("time", "channel", "rssi"), *rows)), DB)
    assert "'11' is missing from 40% of the samples" in said
    assert trace.samples[:, 2].tolist() == [*IDLE[:36, 2], *[-1] * 24]


@pytest.mark.parametrize("own_times", [False, True])
def test_sweeps_that_lose_rows_are_not_taken_for_packets(tmp_path, own_times):
    kept = np.random.default_rng(0).random((2000, 3)) > 0.3
    rows = ((k + c / 10 * own_times, c, c % 2) for k, c in np.argwhere(kept))
    trace, _ = attempt(write(tmp_path / "file", text(("time", "channel", "state"), *rows)), {})
    assert trace.good_shares(1).tolist() == [[0, 1, 0]]


@pytest.mark.parametrize(
    ("merge", "expected"), [("max", [0, 0, 1]), ("min", [1, 1, 1]), ("mean", [0, 1, 1])]
)
def test_rows_are_merged_by_their_values(tmp_path, merge, expected):
    rows = [(0, -50), (0, -90), (0, ""), (1, -79), (1, -99), (2, ""), (2, -81)]
    for content in (
        text(("time", "a"), *rows),
        text(("time", "rssi", "ch"), *((*row, 1) for row in rows)),
    ):
        trace, _ = attempt(write(tmp_path / "file", content), DB | {"merge": merge})
        assert trace.samples.ravel().tolist() == expected


def test_a_merge_is_whole_across_its_blocks():
    values = np.random.default_rng(0).normal(-84, 4, (30_000, 3))
    table = np.c_[np.arange(values.size) // 3, values.ravel()]
    trace = read_trace(table, time_column=0, merge="max", **DB)
    assert np.array_equal(trace.samples[:, 0], values.max(axis=1) < -80)


SPECTRA = [{"Time": str(moment(k)), "Measurements": row} for k, row in enumerate(POWERS.tolist())]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("".join(json.dumps(row) + "\n" for row in SPECTRA), "JSON Lines"),
        (json.dumps({"Measurements": POWERS.tolist()}), "JSON"),
        (json.dumps({"Measurements": POWERS.tolist(), "more": SPECTRA}, indent=2), "JSON"),
    ],
    ids=["lines", "compact", "indented"],
)
def test_json_is_refused_with_a_line_that_gets_the_array_in(tmp_path, monkeypatch, content, kind):
    monkeypatch.chdir(tmp_path)
    _, said = attempt(write(tmp_path / "file", content), DB)
    assert f"it is {kind}, which" in said
    with open("file") as file:
        names = {"np": np, "json": json, "open": lambda _: file, "PATH": "", "KEY": "Measurements"}
        exec(said[said.index("np.save") :], names)
    samples()(read_trace("samples.npy", **DB))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"\x89HDF\r\n\x1a\n", "HDF5.*np.save.*h5py"),
        (b"MATLAB 7.3 MAT-file", "MATLAB 7.3.*np.save.*h5py"),
        (b"PAR1\x15\x04", "Parquet.*np.save.*read_parquet"),
    ],
)
def test_other_formats_are_named(tmp_path, start, message):
    assert re.search(message, attempt(write(tmp_path / "file.mat", start + bytes(600)), {})[1])
