import numpy as np
import pytest

from channel_env import fit_trace, read_trace

IDLE = np.random.default_rng(0).integers(2, size=(4, 6))  # four sweeps of three hops of two bins


def scan(hackrf, idle=IDLE, stamp=lambda sweep: 10 * sweep):
    lines = []
    for sweep, row in enumerate(idle):
        for hop in (0, 2, 1) if hackrf else (0, 1, 2):
            powers = [f"{-80.25 if state else -12.5:.2f}" for state in row[2 * hop : 2 * hop + 2]]
            time = f"09:30:{stamp(sweep):02}" + f".{250000 + hop}" * hackrf
            band = f"{(88 + 2 * hop) * 10**6}, {(90 + 2 * hop) * 10**6}, 1000000.00, 20"
            lines.append(
                f"2026-01-31, {time}, {band}, {', '.join(powers + powers[-1:] * (not hackrf))}\n"
            )
    return "".join(lines)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "scan.csv").write_text(text)
        return read_trace(tmp_path / "scan.csv", **{"threshold": -50} | options)

    return write_and_read


@pytest.mark.parametrize("hackrf", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        str,
        str.rstrip,
        lambda text: "# roof\n" + text.replace("\n", "\r\n"),
        lambda text: text.replace(", ", ";").replace(".", ","),
        lambda text: text.replace("2026-01-31", "31/01/2026").replace("-80.25", "-inf"),
    ],
)
def test_a_scan_is_read_bin_by_bin(read, hackrf, change):
    trace = read(change(scan(hackrf)))
    assert trace.names == tuple(f"{88 + k + hackrf / 2:g} MHz" for k in range(6))
    assert trace.samples.tolist() == IDLE.tolist()
    assert trace.times.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize("hackrf", [False, True])
def test_a_scan_cut_anywhere_in_its_last_sweep_gives_the_whole_ones(read, hackrf):
    whole, text = scan(hackrf, IDLE[:3]), scan(hackrf)
    last_needed = len(text) - 1 - (0 if hackrf else len(", -12.50"))
    for cut in range(len(whole), last_needed):
        assert read(text[:cut]) == read(whole), text[cut - 20 : cut]


def test_nan_and_lost_rows_are_missing(read):
    lines = scan(True).splitlines(keepends=True)
    lines[0] = lines[0][:-7] + "nan\n"
    del lines[4]
    expected = IDLE.copy()
    expected[0, 1] = expected[1, 4] = expected[1, 5] = -1
    assert read("".join(lines)).samples.tolist() == expected.tolist()


def test_sweeps_that_share_a_second_are_spread_through_it(read):
    assert read(scan(False, stamp=lambda sweep: sweep // 2)).times.tolist() == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize(
    "channels", [[(89e6, 92e6)], (89e6, 92e6), "89-92M", "89e6:92e6", [1, 2, 3]]
)
def test_frequency_ranges_pick_their_bins(read, channels):
    assert read(scan(True), channels=channels).samples.tolist() == IDLE[:, 1:4].tolist()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (scan(False), {"threshold": None}, "line 1.*threshold="),
        (scan(False), {"channels": "1-2G"}, "no bin from 1000 to 2000 MHz"),
        (scan(False, stamp=lambda sweep: 50 - sweep), {}, "line 4: time runs backwards"),
        (scan(True).replace("\n", "\noverrun\n", 1), {}, "line 2 is not a row of a scan"),
    ],
    ids=range(4),
)
def test_a_doubtful_scan_says_why(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_single_sweep_opens_but_cannot_be_fitted(read):
    trace = read(scan(True, IDLE[:1]))
    assert trace.samples.tolist() == IDLE[:1].tolist()
    with pytest.raises(ValueError, match="single sweep"):
        fit_trace(trace)
