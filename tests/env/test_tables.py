"""Tables of probabilities as people give them, and their steady states."""

import gymnasium as gym
import mpmath
import numpy as np
import pytest
from restless_worlds import RESTLESS, make, two_wells
from scipy import sparse

from channel_env import Arm, Chain, markov_chains
from channel_env.restless import listing


def as_arm(moves):
    return Arm([moves, moves], np.zeros((2, len(moves))))


def as_chain(moves):
    return Chain(moves, np.ones((len(moves), 2)))


@pytest.mark.parametrize("states", [28, 40, 600])
def test_a_walk_that_seldom_crosses_its_middle_spends_half_its_time_on_each_side(states):
    moves = two_wells(states)
    for steady in (as_arm(moves).start, as_chain(moves).steady_state):
        assert steady[states // 2 :].sum() == pytest.approx(0.5, abs=1e-12)


def test_every_share_has_its_digits_in_any_order_of_the_states():
    moves = two_wells(150)
    shares = [mpmath.mpf(1)]  # by detailed balance
    for state in range(149):
        shares.append(shares[-1] * moves[state, state + 1] / moves[state + 1, state])
    expected = np.array([float(share / sum(shares)) for share in shares])
    order = np.random.default_rng(0).permutation(150)
    found = markov_chains.steady_state(moves[np.ix_(order, order)])
    np.testing.assert_allclose(found, expected[order], rtol=1e-11)


def test_a_crossing_that_no_float_can_hold_is_refused():
    order = [0, 599, *range(1, 599)]
    with pytest.raises(ValueError, match="steady state cannot be computed"):
        as_chain(two_wells(600)[np.ix_(order, order)])


def float32_rows():
    rows = np.random.default_rng(0).random((1000, 1000), np.float32)
    return rows / rows.cumsum(axis=1)[:, -1:]


@pytest.mark.parametrize(
    "rows",
    [lambda: [[0.8, 0.2, 1 - 0.8 - 0.2], [0.3333] * 3, [0.333] * 3], float32_rows],
    ids=["typed", "float32"],
)
def test_rows_that_are_off_by_rounding_are_normalised(rows):
    moves = rows()
    arm = Arm([moves] * 2, np.zeros((2, len(moves))), [moves] * 2)
    for table in (arm.transitions[0], arm.signals[1], as_chain(moves).moves.toarray()):
        assert table.min() >= 0
        np.testing.assert_allclose(table.sum(axis=1), 1, atol=1e-12, rtol=0)
        np.testing.assert_allclose(table, moves, atol=1e-3)
    assert Arm(**arm.tables()) == arm


@pytest.mark.parametrize("create", [as_arm, as_chain])
@pytest.mark.parametrize(
    ("row", "cause"),
    [([0.5, 0.498], "0.998, which is not within 0.001"), ([1.001, -0.001], "-0.001")],
)
def test_a_row_past_the_slack_is_refused(create, row, cause):
    with pytest.raises(ValueError, match=cause):
        create([[0.5, 0.5], row])


def test_a_printed_arm_shows_a_table_that_was_given_state_first():
    by_state = np.array([[[0.9, 0.1], [0.6, 0.4]], [[0.3, 0.7], [0.2, 0.8]]])
    arm = Arm(by_state.transpose(1, 0, 2), [[0, 1], [0, 2]])
    assert str(arm).splitlines() == [
        "an arm of 2 states",
        "passive, state 0: pays 0, moves by [0.9, 0.1]",
        "passive, state 1: pays 1, moves by [0.3, 0.7]",
        "active,  state 0: pays 0, moves by [0.6, 0.4]",
        "active,  state 1: pays 2, moves by [0.2, 0.8]",
    ]
    assert len(str(Arm.age(0.5, cap=2000))) < 2000


@pytest.mark.parametrize("table", [sparse.eye(2), [sparse.csr_array(np.eye(2))] * 2])
def test_a_sparse_table_is_told_how_to_become_dense(table):
    with pytest.raises(ValueError, match=r"\.toarray\(\)"):
        Arm(table, np.zeros((2, 2)))


def test_no_instance_and_a_start_are_refused_by_name():
    for make_env in (gym.make, gym.make_vec):
        with pytest.raises(ValueError, match="instance must be a number, not None"):
            make_env(RESTLESS, family="age", instance=None)
        with pytest.raises(ValueError, match="instance must be a number, not None"):
            make_env("ChannelSelect-Pattern-v0", instance=None)
        with pytest.raises(ValueError, match="'start' is not for these arms"):
            make_env(RESTLESS).reset(options={"start": [0] * 5})


def test_the_lowest_arms_fill_up_a_mask():
    env = make([Arm.restart()] * 4, budget=2)
    env.reset(seed=0)
    assert env.step([0, 0, 0, 1])[0][4:].tolist() == [1, 0, 0, 1]


def test_too_many_numbers_are_refused_before_any_arm_is_built(monkeypatch):
    monkeypatch.setattr(listing, "_read", pytest.fail)
    moves = np.broadcast_to(1 / 2048, (2, 2048, 2048))
    for entries in (
        [{"kind": "restart", "states": 2048, "up": k / 40} for k in range(40)],
        [{"kind": "fading", "rates": [k] * 2048, "move": 0.1} for k in range(40)],
        [{"transitions": moves, "rewards": np.full((2, 2048), k)} for k in range(40)],
    ):
        with pytest.raises(ValueError, match="past the limit of 250,000,000"):
            make(entries)
