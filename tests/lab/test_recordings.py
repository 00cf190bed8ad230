"""The commands on recordings: their options, their hints, and when they give no advice."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from logs import CELLS, IDLE, LABELS, POWERS, packets, spells, text, wide

from channel_lab import output

LINKS = text(
    ("time", "node", "channel", "rssi"),
    *(
        (k, link, LABELS[c], POWERS[k, c] - less)
        for k, c in CELLS
        for link, less in ((1, 0), (2, 50))
    ),
)


def test_hints_name_flags_that_work(command):
    Path("links.csv").write_text(LINKS)
    refused = command("fit links.csv --threshold -80")
    assert refused.status == 2 and "--where node=1, or join them with --merge max," in refused.err
    for flags in ("--where node=1", "--merge max"):
        channels = command(f"fit links.csv --threshold -80 {flags} --json").json["channels"]
        assert [one["flips"] for one in channels] == np.count_nonzero(np.diff(IDLE.T), 1).tolist()
    Path("busy.csv").write_text("Occupancy\n" + wide(("t", *"abc"), IDLE))
    assert "give --low-is-good if 1 is busy, or --high-is-good if" in command("fit busy.csv").out


def test_a_packet_log_gets_no_advice_until_it_is_read_as_intervals(command):
    Path("log.csv").write_text(packets())
    refused = command("compare --trace log.csv --threshold -80")
    assert (refused.status, refused.out) == (2, "") and "--length, and no" in refused.err
    gammas = [one["gamma"] for one in command("fit log.csv --length 0.001 --json").json["channels"]]
    assert 1 - np.array(gammas) == pytest.approx(np.array([300, 60, 12]) / 60_000, rel=0.1)


def test_a_slow_fit_shows_progress(command, monkeypatch):
    Path("log.csv").write_text(spells())
    monkeypatch.setattr(output, "monotonic", itertools.count().__next__)
    assert "fitting" in command("fit log.csv").err


@pytest.mark.slow
def test_no_advice_rests_on_held_values(command):
    rows = ((k, LABELS[c], POWERS[k, 2 - c]) for k, c in CELLS if c < 2 or k < 36)
    Path("log.csv").write_text(text(("time", "channel", "rssi"), *rows))
    line = "compare --trace log.csv --threshold -80 --observation partial --timing slotted"
    said = command(line).out
    assert "No recommendation. Channel '11' is missing from 80% of the second half" in said
    assert "Recommended" not in said and "with --channels." in said
    assert "Recommended" in command(f"{line} --channels 1,6").out


@pytest.mark.slow
def test_a_saved_run_keeps_exact_times(command):
    Path("log.csv").write_text(spells())
    trained = command("train --trace log.csv --steps 1 --out run --json").json
    Path("log.csv").unlink()
    assert command("evaluate run --json").json == trained


@pytest.mark.slow
def test_a_spec_takes_the_options_and_its_hints_name_keys(command, in_this_process):
    Path("links.csv").write_text(LINKS)
    spec = 'policies = ["stay"]\n[env]\ntrace = {{ path = "links.csv", threshold = -80{} }}'
    Path("spec.toml").write_text(spec.format(""))
    assert "where = 'node=1'" in command("sweep spec.toml --out out").err
    for option in ("where = 'node=1'", "where = { node = 1 }", "merge = 'max'"):
        Path("spec.toml").write_text(spec.format(", " + option))
        (row,) = command("sweep spec.toml --out out --json").json
        assert row["reward"] == pytest.approx(IDLE[30:, 0].mean())


ADVICE = "compare --trace log.csv --observation full --timing slotted --switch-cost 0.5"


@pytest.mark.slow
def test_a_recommendation_says_which_values_were_good_and_how_to_reverse_that(command):
    rows = ((k, LABELS[c], 1 - IDLE[k, c]) for k, c in CELLS)
    Path("log.csv").write_text(text(("time", "channel", "detected"), *rows))
    said = command(ADVICE).out
    assert "'detected' does not tell whether 1 is good" in said and "stay on 11." in said
    assert "As the file was read, 1 is good. To reverse that, give --low-is-good." in said
    said = command(f"{ADVICE} --low-is-good").out
    assert "stay on 1." in said and "0 is good. To reverse that, give --high-is-good." in said


@pytest.mark.slow
def test_where_nothing_gains_the_advice_is_to_stay(command):
    # Switching pays in the first half. In the second, channel a is always good.
    turns = np.arange(60)[:, None] // 5 % 2 == [0, 1]
    Path("log.csv").write_text(wide(("t", "a", "b"), 1 * np.vstack([turns, [[1, 0]] * 60])))
    assert "Recommended: stay on a. No baseline gains" in command(ADVICE).out
