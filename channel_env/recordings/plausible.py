"""The one check that every table and array passes: can these columns be channels?"""

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings.reading import Options

_LARGEST_VALUE, _FEWEST_ROWS = 1e6, 8
_OVERRULE = "If it is a channel after all, give layout=wide"


def label_period(column: np.ndarray) -> int | None:
    """How many distinct labels it runs through again and again, if it does."""
    again = np.flatnonzero(column == column[0])
    period = int(again[1]) if len(again) > 2 else 0
    cycles = period > 1 and len(set(column[:period])) == period
    return period if cycles and np.mean(column[period:] == column[:-period]) > 0.7 else None


def check(values: np.ndarray, names: list[str], picked: list[int], options: Options) -> None:
    """`values` are the first rows, with a column for each name."""
    if options.layout == "wide":
        return
    columns = [column[np.isfinite(column)] for column in values.T[:512]]
    in_decibels = any(len(column) and np.median(column) < 0 for column in columns)
    for place, column in enumerate(columns):
        name, distinct = repr(names[place]), set(column[:1000].tolist())
        if not distinct or (distinct <= {0, 1} and not in_decibels):
            continue
        labels = min(distinct) >= 0 and (all(value % 1 == 0 for value in distinct) or in_decibels)
        if labels and (label_period(column) or 0) >= 3 - in_decibels:
            raise InputError(
                f"column {name} cycles through {label_period(column)} labels, so it is no channel: "
                f"if it says which channel a row holds, give channel_column=. {_OVERRULE}"
            )
        if place in picked and (found := fault(column, in_decibels and labels)):
            raise InputError(
                f"column {name} {found}, so it is no channel: name it with time_column= or "
                f"channel_column=, or leave it out with channels=. {_OVERRULE}"
            )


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
