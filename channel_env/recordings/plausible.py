"""Can these columns of a table or an array be channels? Their first values tell."""

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings import titles
from channel_env.recordings.options import AS_INTERVALS, Options

_LARGEST_VALUE, _FEWEST_ROWS = 1e6, 8
CHECKED_COLUMNS = 512


def label_period(column: np.ndarray) -> int | None:
    """How many distinct labels it runs through again and again, if it does."""
    again = np.flatnonzero(column == column[0])
    period = int(again[1]) if len(again) > 2 else 0
    cycles = period > 1 and len(set(column[:period])) == period
    return period if cycles and np.mean(column[period:] == column[:-period]) > 0.7 else None


def check(
    values: np.ndarray, names: list[str], picked: list[int], options: Options, keys: list[str]
) -> list[str]:
    """Refuses, or with layout=wide gives notes. `values` are the first rows, and `keys` are
    what an option calls each column."""
    columns = [column[np.isfinite(column)] for column in values.T[:CHECKED_COLUMNS]]
    in_decibels = any(len(column) and np.median(column) < 0 for column in columns)
    notes = []
    for place, column in enumerate(columns):
        name, distinct = names[place], set(column[:1000].tolist())
        if not distinct or (distinct <= {0, 1} and not in_decibels):
            continue
        labels = min(distinct) >= 0 and (all(value % 1 == 0 for value in distinct) or in_decibels)
        found = None
        cure = (
            f"if it says which channel a row holds, give channel_column={keys[place]}, and if it "
            f"says which link or device, keep one with where={keys[place]}={column[0]:g}"
        )
        if labels and (period := label_period(column) or 0) >= 3 - in_decibels:
            found = f"cycles through {period} labels"
        elif (
            labels and len(columns) == 1 and len(name) > 1 and titles.LABEL.fullmatch(name.lower())
        ):
            found = "is named like a channel's label"
            cure = f"no other column has values. {AS_INTERVALS}"
        elif place in picked:
            found = fault(column, in_decibels and labels)
            cure = (
                "name it with time_column= or channel_column=, or leave it out with channels=. If "
                "it holds frequencies, give header_line=1 for a row of them, or transpose=True"
            )
        if found is None:
            continue
        may_be = not (in_decibels and place in picked and abs(column).max() >= _LARGEST_VALUE)
        if options.layout != "wide" or not may_be:
            overrule = ". If it is a channel after all, give layout=wide" * may_be
            raise InputError(f"column {name!r} {found}, so it is no channel: {cure}{overrule}")
        notes += [f"Column {name!r} {found}, but layout=wide makes it a channel."] * (
            place in picked
        )
    return notes[:3]


def fault(column: np.ndarray, unlike_the_others: bool) -> str | None:
    """Why these cannot be measurements."""
    column = column[np.isfinite(column)]
    if abs(column).max(initial=0) >= _LARGEST_VALUE:
        return f"holds {abs(column).max():.3g}, which is no power"
    if len(column) < _FEWEST_ROWS:
        return None
    if column[0] >= 0 and np.diff(column).min() >= 0 and len(set(column)) > max(2, len(column) / 4):
        return "only counts up"
    few = unlike_the_others and len(set(column)) <= len(column) / 4
    return "holds a few labels beside powers in dB" if few else None
