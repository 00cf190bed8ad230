"""Read single cells as people write them, and turn values into channel states."""

import itertools
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings.reading import Options
from channel_env.recordings.trace import MISSING

_WORDS = {
    **dict.fromkeys(("true", "good", "idle", "free", "yes", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "bad", "busy", "occupied", "no", "falsch", "faux", "falso"), 0.0),
    **dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), math.nan),
    # As C prints them on Windows.
    **dict.fromkeys(("-nan(ind)", "nan(ind)", "-1.#ind", "1.#qnan"), math.nan),
    **dict.fromkeys(("-1.#j", "-1.#inf", "-∞"), -math.inf),
}
_QUALITY = re.compile(r"(?<![a-z])(pdr|prr|psr|si?nr|lqi|cqi)|deliver|success|quality|throughput")
_UNIT = re.compile(r"\s*db(m|fs)?$")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([ ,.'’\xa0\u202f])\d{3})(?:\1\d{3})*(?:[.,]\d+)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d{1,4}"
    rf"|\d\d?\.?[-/ ]{_MONTH}[-/, ]+\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})?"
    r"(?:(?(date)[t_, ]+)(?P<first>\d{1,3}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?P<part>[.,]\d+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?)?"
)
_MAX_REMEMBERED = 100_000


def tidy(cell: str) -> str:
    return cell.strip(" \t\r\n\xa0\x00\x1a\ufeff\u200b")


def number(cell: str) -> float:
    """A number, a state's word as 1 or 0, or NaN for a missing sample. Else a ValueError."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        text = _UNIT.sub("", tidy(cell).strip("'\"").lower().replace("−", "-").replace("–", "-"))
    if text in _WORDS and (text or not tidy(cell).strip("'\"")):
        return _WORDS[text]
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))


def number_or_nan(cell: str) -> float:
    return number(cell) if is_number(cell) else math.nan


def moment(cell: str) -> re.Match[str] | None:
    """The parts of a date, a time of day, or both."""
    match = _MOMENT.fullmatch(tidy(cell).lower())
    return match if match and (match["date"] or match["first"]) else None


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_value(cell: str) -> bool:
    return is_number(cell) or moment(cell) is not None


def is_state(cell: str) -> bool:
    """Whether this is good, bad or missing."""
    return is_number(cell) and (number(cell) in (0, 1) or math.isnan(number(cell)))


class _Numbers(dict[str, float]):
    def __missing__(self, cell: str) -> float:
        value = number(cell)
        if len(self) < _MAX_REMEMBERED:
            self[cell] = value
        return value


class Classifier:
    """Turns blocks of cells or numbers into states: by the threshold, or as they stand."""

    def __init__(self, options: Options, titles: Sequence[str] = ()) -> None:
        """The titles of the value columns may tell which end is good."""
        self._threshold, self._high = options.threshold, options.high_is_good
        if self._high is None:
            named = {bool(_QUALITY.search(title.lower())) for title in titles}
            if len(named) > 1 and self._threshold is not None:
                raise InputError(
                    "some columns are named as qualities and some are not: pick one kind with "
                    "channels=, or say which end is good with high_is_good="
                )
            self._high = self._threshold is None or named == {True}
        self._numbers = _Numbers()
        self._only_states = True

    @property
    def good(self) -> str:
        if self._threshold is None:
            return f"{int(bool(self._high))} is good"
        return f"values {'of at least' if self._high else 'below'} {self._threshold:g} are good"

    def read(self, rows: Sequence[Sequence[str]], place: Callable[[int, int], str]) -> np.ndarray:
        """The states in rows of equal length. `place(row, column)` names a cell in an error."""
        flat = list(itertools.chain.from_iterable(rows))
        try:
            values = np.fromiter(map(float, flat), np.float64, len(flat))
        except ValueError:
            try:
                values = np.fromiter(map(self._numbers.__getitem__, flat), np.float64, len(flat))
            except ValueError:
                bad = next(k for k, cell in enumerate(flat) if not is_number(cell))
                raise InputError(
                    f"{place(*divmod(bad, len(rows[0])))}: {flat[bad]!r:.40} is neither a state "
                    "nor a power; mend it, or leave the column out with channels="
                ) from None
        return self.classify(values.reshape(len(rows), -1), place)

    def classify(self, values: np.ndarray, place: Callable[[int, int], str]) -> np.ndarray:
        missing = np.isnan(values)
        powers = (values != 0) & (values != 1) & ~missing
        self._only_states &= not powers.any()
        if self._threshold is None and not self._only_states:
            row, column = np.argwhere(powers)[0]
            raise InputError(
                f"{place(row, column)}: {values[row, column]:g} is not 0 or 1. Give "
                f"threshold= (here the median is {np.median(values[~missing]):.4g}), and if high "
                "values are the good ones, as with a delivery ratio or an SNR, high_is_good=True"
            )
        good = (values >= (0.5 if self._threshold is None else self._threshold)) == self._high
        return np.where(missing, np.int8(MISSING), good.astype(np.int8))

    def finish(self) -> None:
        if self._only_states and self._threshold is not None and not 0 < self._threshold <= 1:
            raise InputError(
                f"it holds states, not powers, so threshold={self._threshold:g} would make them "
                "all alike: leave it out, and give high_is_good=False if 1 means busy"
            )
