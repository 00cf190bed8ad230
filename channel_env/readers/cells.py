"""Read single cells as people write them."""

import math
import re

_STATE_WORDS = {"good": 1.0, "idle": 1.0, "free": 1.0, "bad": 0.0, "busy": 0.0, "occupied": 0.0}
_WORDS = {
    **_STATE_WORDS,
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0.0),
    **dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), math.nan),
    # As C prints them on Windows.
    **dict.fromkeys(("-nan(ind)", "nan(ind)", "-1.#ind", "1.#qnan"), math.nan),
    **dict.fromkeys(("-1.#j", "-1.#inf", "-∞"), -math.inf),
}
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


def is_state_word(cell: str) -> bool:
    return tidy(cell).strip("'\"").lower() in _STATE_WORDS
