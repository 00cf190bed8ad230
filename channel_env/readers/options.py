"""The options of `read_trace`, checked."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import cast

from channel_env import checks, limits
from channel_env.checks import InputError

DATE_ORDERS = ("dmy", "mdy")
MERGES = ("max", "min", "mean")
TABLE_OPTIONS = ("time_column", "header_line", "where")
INTERVAL_OPTIONS = ("end_column", "length_column", "length", "length_unit")
AS_INTERVALS = (
    "If each row is a packet or a busy interval, give end_column=, length_column= or one "
    "length=, and no threshold"
)
AS_DATAFRAME = (
    "To read any other format, load it into a pandas dataframe, with a column for each channel and "
    "the times as its index. Pass that to read_trace, or save it for the command with to_csv"
)
_OF_SOME_LAYOUTS = (
    *TABLE_OPTIONS,
    *INTERVAL_OPTIONS,
    *("channel_column", "value_column", "merge", "variable"),
)


# A name, a position, or a range in Hz. A text may also list several, or give a range.
ChannelChoice = str | int | tuple[float, float]
Channels = ChannelChoice | slice | Iterable[ChannelChoice]
Conditions = dict[str | int, str | float]  # the value that each of some columns must have
Where = Mapping[str, str | float] | Mapping[int, str | float] | str | Sequence[str]


@dataclasses.dataclass(frozen=True)
class Options:
    """Those of `read_trace`. None leaves the matter to the reader."""

    threshold: float | None = None
    sample_period: float | None = None
    channels: Channels | None = None
    date_order: str | None = None
    sort_times: bool = False
    encoding: str | None = None
    layout: str | None = None
    time_column: str | int | None = None
    channel_column: str | int | None = None
    value_column: str | int | None = None
    high_is_good: bool | None = None
    pause: float | None = None
    header_line: int | str | None = None
    transpose: bool | None = None
    where: Where | None = None
    merge: str | None = None
    end_column: str | int | None = None
    length_column: str | int | None = None
    length: float | None = None
    length_unit: float | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None:
            checks.number("threshold", self.threshold, -math.inf)
        for name in ("sample_period", "length", "length_unit"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), limits.MIN_TIME, limits.MAX_TIME)
        if self.pause is not None:
            checks.number("pause", self.pause, limits.MIN_TIME, finite=False)
        if self.date_order is not None:
            checks.choice("date_order", self.date_order, DATE_ORDERS)
        if self.merge is not None:
            checks.choice("merge", self.merge, (*MERGES, "none"))
        for name in ("high_is_good", "transpose"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if isinstance(self.channels, Iterator):  # it is looked at more than once
            object.__setattr__(self, "channels", list(self.channels))
        if self.header_line is not None:
            object.__setattr__(self, "header_line", _line_or_none(self.header_line))
        if self.where is not None:
            object.__setattr__(self, "where", _conditions(self.where))

    @property
    def conditions(self) -> Conditions:
        """`where`, as it was checked."""
        return cast(Conditions, self.where or {})

    @functools.cached_property
    def channel_names(self) -> set[str]:
        """The texts in `channels`, in lower case. A column of such a name is a channel."""
        given = self.channels
        items = [given, *given.split(",")] if isinstance(given, str) else given
        if not isinstance(items, Iterable):
            return set()
        texts = {item.strip().casefold() for item in items if isinstance(item, str)}
        return {text for text in texts if text and not text.isdecimal()}

    def only(self, layout: str, *taken: str) -> None:
        """Refuse the options that belong to other layouts."""
        for name in _OF_SOME_LAYOUTS:
            if name not in taken and getattr(self, name) is not None:
                raise InputError(
                    f"{name}= does not apply to {layout}: leave it out, or give layout="
                )


def _line_or_none(given: object) -> int | str:
    text = str(given).strip().lower()
    if text != "none" and not (text.isdecimal() and int(text) > 0):
        raise InputError(f'header_line= takes a line\'s number from 1, or "none", not {given!r}')
    return text if text == "none" else int(text)


def _conditions(given: object) -> Conditions | None:
    """From a mapping of columns to values, "column=value", or a list of such texts."""
    if not isinstance(given, Mapping):
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).partition("=") for text in texts]
        conditions: Conditions = {
            column.strip(): value for column, equals, value in pairs if equals
        }
        if len(conditions) < len(pairs):
            raise InputError(f"where= takes COLUMN=VALUE, once for a column, not {given!r}")
        return conditions or None
    if not all(isinstance(value, str | numbers.Real) for value in given.values()):
        raise InputError(f"where= takes one text or number for each column, not {given!r}")
    return dict(given) or None
