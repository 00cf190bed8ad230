"""Check the tables of an arm. Each failure names the table, the place in it and the cause."""

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks, limits, markov_chains
from channel_env.checks import InputError
from channel_env.probabilities import checked_rows, refuse_entries

PASSIVE, ACTIVE = range(2)  # the actions
ACTION_NAMES = ("passive", "active")


def checked_transitions(given: ArrayLike) -> np.ndarray:
    table = _numbers("transitions", given)
    if table.ndim != 3 or table.shape != (2, table.shape[2], table.shape[2]) or not table.size:
        raise _wrong_shape(
            "transitions", "(2, states, states), with the passive action first", table
        )
    check_states(table.shape[1])
    transitions = checked_rows("transitions", table)
    for action, name in enumerate(ACTION_NAMES):
        separate = markov_chains.separate_states(transitions[action])
        if separate is not None:
            raise InputError(
                f"the arm has no single steady state when it is always {name}: "
                f"states {separate[0]} and {separate[1]} never reach each other"
            )
    return transitions


def checked_signals(given: ArrayLike, states: int) -> np.ndarray:
    table = _numbers("signals", given)
    if table.ndim != 3 or table.shape[:2] != (2, states) or not table.size:
        raise _wrong_shape("signals", f"(2, {states}, signals)", table)
    checks.whole_number("the arm's number of signals", table.shape[2], 1, limits.MAX_ARM_STATES)
    return checked_rows("signals", table)


def checked_rewards(given: ArrayLike, states: int, signals: np.ndarray | None) -> np.ndarray:
    table = _numbers("rewards", given)
    shapes = [(2, states)] if signals is None else [(2, states), signals.shape]
    if table.shape not in shapes:
        raise _wrong_shape("rewards", " or ".join(map(str, shapes)), table)
    rewards = table.astype(float, order="C")
    wanted = f"a finite number, at most {limits.MAX_COST:g} in size"
    refuse_entries("rewards", rewards, ~(np.abs(rewards) <= limits.MAX_COST), wanted)
    return rewards


def check_states(count: object, name: str = "the arm's number of states") -> int:
    return checks.whole_number(name, count, 1, limits.MAX_ARM_STATES)


def _numbers(name: str, given: ArrayLike) -> np.ndarray:
    if _is_or_holds_sparse(given):
        raise InputError(f"the arm's {name} must be dense: call .toarray() on each sparse matrix")
    try:
        table = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of the arm's {name} differ in length") from None
    if table.dtype.kind not in "biuf":
        raise InputError(f"the arm's {name} must be a table of numbers, not {given!r:.60}")
    return table


def _is_or_holds_sparse(given: object) -> bool:
    parts = given if checks.is_list(given) else [given]
    return any(hasattr(part, "toarray") for part in parts)


def _wrong_shape(name: str, wanted: str, table: np.ndarray) -> InputError:
    return InputError(f"the arm's {name} must have the shape {wanted}, not {table.shape}")
