"""A bracket may only get tighter, and a sweep keeps finding its cells.

Each record in `stored/` was computed on the release that it is named after.
"""

import json

import pytest
from released_worlds import SINCE_0_2, WORLDS, make
from support import ROOT, assert_attains_low

import baselines
from channel_lab.cases import Case
from channel_lab.cells.cell import Cell
from channel_lab.entrants.baseline import Baseline

RECORDS = {
    release: json.loads((ROOT / f"tests/stored/brackets-{release}.json").read_text("utf-8"))
    for release in ("0.2", "0.3")
}
# Its `stay` and `low` left out what the users pay to reach their channels.
RECORDS["0.2"]["2 users, drawn"]["stay"] = 1 - 0.04 / 50
ROUNDING = 1e-7
# This chain is symmetric, so the processor's rounding breaks the solver's ties. The release itself
# gives another bracket on a processor with AVX-512.
DECIDED_BY_ROUNDING = ("0.3", "chain")
QUICK = list(SINCE_0_2)[:10]
# Here the policy behind `low` is played too, while the bracket is at hand.
PLAYED = [name for name in WORLDS if name.startswith("chain of")][1::4]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in WORLDS]
)
def test_a_bracket_is_as_tight_as_the_released_ones(name):
    env = make(name)
    best = baselines.optimum(env)
    releases = ["0.2", "0.3"] if name in SINCE_0_2 else ["0.3"]
    for release in releases:
        before = RECORDS[release][name]
        assert best.stay == pytest.approx(before["stay"], abs=ROUNDING)
        if (release, name) == DECIDED_BY_ROUNDING:
            assert best.closed and best.low <= before["high"] and before["low"] <= best.high
            continue
        assert before["low"] - ROUNDING <= best.low <= best.high <= before["high"] + ROUNDING
    if name in PLAYED:
        assert_attains_low(env, "bayes", 1e5)


@pytest.mark.parametrize("name", SINCE_0_2)
def test_a_cell_keeps_the_key_that_it_was_stored_under(name):
    world = make(name).unwrapped.world
    cell = Cell(Case(world, world), 0, None, None, Baseline("stay"))
    assert cell.key == RECORDS["0.2"][name]["cell"]
