"""A pandas dataframe, as it is: its columns are the channels, and a time index gives the times.

Nothing is guessed. What is doubtful gets a note, and is read all the same.
"""

import io
import sys
from typing import Any

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import plausible, selection, titles
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import distinct, find_column
from channel_env.readers.layouts import arrays
from channel_env.readers.options import INTERVAL_OPTIONS, Options
from channel_env.readers.reading import Clues, Reading, Stamps
from channel_env.readers.variable import check_shape

Frame = Any  # pandas is no dependency, so its classes cannot be named
_OF_OTHER_TABLES = ("channel_column", "value_column", "where", *INTERVAL_OPTIONS)
_ROWS_CHECKED = 300


def is_dataframe(given: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def is_other_table(options: Options) -> bool:
    """Whether the options say that it is a long table or a log of intervals."""
    named = any(getattr(options, name) is not None for name in _OF_OTHER_TABLES)
    return named or options.layout not in (None, "wide")


def as_text(frame: Frame) -> io.StringIO:
    """For the readers of those tables."""
    has_index = any(frame.index.names) or _holds_dates(frame.index)
    return io.StringIO(frame.to_csv(index=has_index), newline="")


def read(frame: Frame, options: Options) -> Reading:
    options.only("a dataframe", "time_column", "header_line", "merge")
    if options.header_line not in (None, "none"):
        raise InputError("the columns of a dataframe have their names: leave out header_line=")
    if frame.ndim == 1:
        frame = frame.to_frame()
    if options.transpose:
        frame = frame.T
    if frame.empty:
        raise InputError("the dataframe is empty")
    check_shape(frame.shape)

    labels = [_as_name(label) for label in frame.columns]
    columns = list(range(len(labels)))
    time = _time_column(frame, labels, options.time_column)
    if time is None:
        stamps, notes = _times_of_index(frame.index, options)
    else:
        stamps = _stamps(frame.iloc[:, time], f"column {labels[time]!r}", options)
        notes = []
        columns.remove(time)

    is_unnamed = _is_default(frame.columns)
    names = distinct([f"channel{i}" if is_unnamed else labels[k] for i, k in enumerate(columns)])
    picked = selection.pick(options.channels, names)
    names = [names[place] for place in picked]
    values = _as_numbers(frame.iloc[:, [columns[place] for place in picked]], names)
    if options.channels is None:
        notes += _on_unlikely_channels(values, names)

    classifier = Classifier(options)
    samples = arrays.classified(values, 0, list(range(len(names))), classifier)
    clues = Clues(titles=names, as_it_is=True)
    return Reading("a dataframe", samples, names, stamps, classifier, notes, clues)


def _time_column(frame: Frame, labels: list[str], given: str | int | None) -> int | None:
    """The column that time_column= names, unless it means the index or no times at all."""
    if given is None:
        return None
    if given in ("none", "index", frame.index.name) and given not in labels:
        return None
    return find_column("time_column", given, labels)


def _times_of_index(index: Frame, options: Options) -> tuple[Stamps | None, list[str]]:
    """Its times if it has any, or else a note if it is left out."""
    if options.time_column == "none":
        return None, []
    if options.time_column is not None or _is_time_index(index):
        return _stamps(index, "its index", options), []
    if options.sample_period is not None or _is_default(index):
        return None, []
    return None, ["Its index is left out. If that holds the times, give time_column=index."]


def _as_name(label: object) -> str:
    """Several levels of columns, as `pivot` may leave them, give a tuple."""
    if isinstance(label, tuple):
        return " ".join(map(_as_name, label))
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _is_default(labels: Frame) -> bool:
    """Whether they are 0, 1, 2 and so on, with no name."""
    return labels.name is None and labels.equals(sys.modules["pandas"].RangeIndex(len(labels)))


def _holds_dates(values: Frame) -> bool:
    return values.dtype.kind in "mM" or hasattr(values.dtype, "freq")


def _is_time_index(index: Frame) -> bool:
    name = str(index.name).lower()
    is_named_so = titles.TIME.fullmatch(name) or titles.SHORT_TIME.fullmatch(name)
    return _holds_dates(index) or (bool(is_named_so) and index.dtype.kind in "iuf")


def _stamps(given: Frame, source: str, options: Options) -> Stamps:
    index = sys.modules["pandas"].Index(given)
    if hasattr(index.dtype, "freq"):  # of periods
        index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_convert(None)
    if index.dtype.kind not in "iufmM":
        raise InputError(f"{source} holds no times: convert it with pandas.to_datetime")
    times = np.asarray(index) if _holds_dates(index) else index.to_numpy(float, na_value=np.nan)
    return arrays.stamps_of(times, 0, source, options)


def _as_numbers(frame: Frame, names: list[str]) -> np.ndarray:
    for place, (name, dtype) in enumerate(zip(names, frame.dtypes, strict=True)):
        if dtype.kind not in "biuf" and not _converts(frame.iloc[:, place]):
            raise InputError(
                f"column {name!r} does not hold numbers. If it is the time, name it with "
                "time_column=. If it says which channel a row holds, name it with channel_column=. "
                "Otherwise convert it, or pick the channels with channels="
            )
    return np.asarray(frame.to_numpy(float, na_value=np.nan))


def _converts(column: Frame) -> bool:
    """Numbers with a None among them are held as objects."""
    return not _holds_dates(column) and all(
        isinstance(value, int | float | np.number | np.bool_) for value in column.dropna()
    )


def _on_unlikely_channels(values: np.ndarray, names: list[str]) -> list[str]:
    notes = []
    first = values[:_ROWS_CHECKED, : plausible.CHECKED_COLUMNS]
    for name, column in zip(names, first.T, strict=False):
        finding = plausible.fault(column, unlike_the_others=False)
        if finding is None and titles.LABEL.fullmatch(name.lower()) and len(name) > 1:
            finding = "is named like a channel's label"
        if finding is not None:
            notes.append(
                f"Column {name!r} {finding}, but is taken as a channel. If it is none, name it "
                "with time_column= or channel_column=, or pick the channels with channels=."
            )
    return notes[:3]
