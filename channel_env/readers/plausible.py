"""Can these columns of a table or an array be channels? Their first values tell."""

from typing import NamedTuple

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import titles
from channel_env.readers.options import AS_INTERVALS, Options

_LARGEST_VALUE = 1e6
_FEWEST_ROWS = 8
CHECKED_COLUMNS = 512
_COUNTS_UP = "only counts up"
RUNNING_TOTALS = (
    "If it holds running totals, load it into a pandas dataframe with a column for each channel, "
    "and pass the differences, frame.diff(), to read_trace"
)


class _Doubt(NamedTuple):
    """Why a column seems to be no channel, and how the user can say what it is."""

    finding: str
    cure: str


def label_period(column: np.ndarray) -> int | None:
    """How many distinct labels it runs through again and again, if it does."""
    like_the_first = np.flatnonzero(column == column[0])
    if len(like_the_first) <= 2:
        return None
    period = int(like_the_first[1])
    if period == 1 or len(set(column[:period])) != period:
        return None
    repeating_share = np.mean(column[period:] == column[:-period])
    return period if repeating_share > 0.7 else None


def check(
    values: np.ndarray, names: list[str], picked: list[int], options: Options, keys: list[str]
) -> list[str]:
    """Refuses, or gives notes where an option makes a column a channel all the same.

    `values` are the first rows, and `keys` are what an option calls each column.
    """
    columns = [column[np.isfinite(column)] for column in values.T[:CHECKED_COLUMNS]]
    in_decibels = any(len(column) and np.median(column) < 0 for column in columns)
    chosen = set(picked)
    notes = []
    for place, column in enumerate(columns):
        name = names[place]
        distinct = set(column[:1000].tolist())
        holds_states = distinct <= {0, 1} and not in_decibels
        if not distinct or holds_states or name.casefold() in options.channel_names:
            continue
        may_be_labels = min(distinct) >= 0 and (in_decibels or all(x % 1 == 0 for x in distinct))
        doubt = None
        if may_be_labels:
            doubt = _as_labels(column, name, keys[place], in_decibels, alone=len(columns) == 1)
        if doubt is None and place in chosen:
            doubt = _as_no_measurements(column, in_decibels and may_be_labels)
        if doubt is None:
            continue

        if place in chosen and options.channels is not None:
            notes.append(f"Column {name!r} {doubt.finding}, but channels= makes it a channel.")
            continue
        said = f"column {name!r} {doubt.finding}, so it is no channel: {doubt.cure}"
        if in_decibels and place in chosen and abs(column).max() >= _LARGEST_VALUE:
            raise InputError(said)
        if options.layout != "wide":
            raise InputError(f"{said}. If it is a channel after all, give layout=wide")
        if place in chosen:
            notes.append(f"Column {name!r} {doubt.finding}, but layout=wide makes it a channel.")
    return notes[:3]


def _as_labels(
    column: np.ndarray, name: str, key: str, in_decibels: bool, alone: bool
) -> _Doubt | None:
    period = label_period(column) or 0
    if period >= (2 if in_decibels else 3):
        return _Doubt(
            f"cycles through {period} labels",
            f"if it says which channel a row holds, give channel_column={key}, and if it "
            f"says which link or device, keep one with where={key}={column[0]:g}",
        )
    if alone and len(name) > 1 and titles.LABEL.fullmatch(name.lower()):
        cure = f"no other column has values. {AS_INTERVALS}"
        return _Doubt("is named like a channel's label", cure)
    return None


def _as_no_measurements(column: np.ndarray, unlike_the_others: bool) -> _Doubt | None:
    finding = fault(column, unlike_the_others)
    if finding is None:
        return None
    cure = (
        "name it with time_column= or channel_column=, or pick the channels with channels=. If "
        "it holds frequencies, give header_line=1 for a row of them, or transpose=True"
    )
    return _Doubt(finding, f"{cure}. {RUNNING_TOTALS}" if finding == _COUNTS_UP else cure)


def are_running_totals(values: np.ndarray, labels: list[str]) -> bool:
    """Whether the values of a long table only count up, within each label."""
    known = np.isfinite(values)
    keys = np.array(labels)[known]
    order = np.argsort(keys, kind="stable")
    within_a_label = keys[order][1:] == keys[order][:-1]
    steps = np.diff(values[known][order])[within_a_label]
    if len(steps) < _FEWEST_ROWS or values[known].min() < 0 or values[known].max() <= 1:
        return False
    return bool(steps.min() >= 0 and np.mean(steps > 0) > 1 / 4)


def fault(column: np.ndarray, unlike_the_others: bool) -> str | None:
    """Why these cannot be measurements."""
    column = column[np.isfinite(column)]
    largest = abs(column).max(initial=0)
    if largest >= _LARGEST_VALUE:
        return f"holds {largest:.3g}, which is no power"
    if len(column) < _FEWEST_ROWS:
        return None
    distinct = len(set(column))
    never_falls = column[0] >= 0 and np.diff(column).min() >= 0
    if never_falls and distinct > max(2, len(column) / 4):
        return _COUNTS_UP
    if unlike_the_others and distinct <= len(column) / 4:
        return "holds a few labels beside powers in dB"
    return None
