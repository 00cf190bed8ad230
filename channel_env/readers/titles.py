"""What the title of a column says that it holds. Each pattern is for a title in lower case."""

import re

_SUFFIX = r"([ _\[(/].*)?"
TIME = re.compile(r"(\w*time\w*|date\w*|zeit\w*|epoch|unix\w*|elapsed\w*|utc)" + _SUFFIX)
# These could as well name a channel, so the numbers under them must agree.
SHORT_TIME = re.compile(r"(t|ts|s|ms|us|secs?|seconds?|millis\w*)" + _SUFFIX)
FRACTION = re.compile(r"(milli|micro)\w*|[mu]s(ecs?)?")
INDEX = re.compile(
    r"|#|i|n|k|id|idx|index|no\.?|nr\.?|row|sample|slot|step|sweep|scan|seq|unnamed: 0"
)
LABEL = re.compile(
    r"((cent(er|re)|wifi|rf)[ _]?)?(ch|chan|channel|kanal|canal|f|freq\w*|band|bin|link|[kmg]?hz)"
    r"([ _]?(id|no\.?|nr\.?|num|number|index|name|\W?[kmg]?hz\W?))?"
)
POWER = re.compile(r"rssi?|power|pwr|dbm?\b|level|signal|amplitude|energy|psd")
QUALITY = re.compile(r"(?<![a-z])(pdr|prr|psr|si?nr|lqi|cqi)|deliver|success|quality|throughput")
BUSY = re.compile(
    r"(?<![iu]n)(?<!no[tn])(?<!no[tn][ _-])"
    r"(?:busy|occ?up[aié]|(?<![a-z])(?:occ|in[ _]?use)(?![a-z])|jammed|belegt)\w*"
)
IDLE = re.compile(r"(?:idle|free|good|vacant|available)")
_GOOD = re.compile(r"\b(ok|up|ack(ed)?|clear|usable|unoccupied|not busy|received)\b")
# Words that say nothing of what a 1 means, so that the usual meaning holds.
_NEUTRAL = re.compile(r".{1,2}|(state|status|value|val|sample|data|trace|arr|col|column|arm)s?")

_UNITS = {"ms": r"ms|msecs?|millis\w*", "µs": r"[uµμ]s|usecs?|micros\w*", "ns": r"ns|nanos\w*"}
_UNITS |= {"s": "s|secs?|seconds?", "min": "mins?|minutes?", "h": "h|hrs?|hours?", "days": "days?"}
SECONDS = {"ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "s": 1, "min": 60, "h": 3600, "days": 86_400}

_WHEN = r"(t|ts|time|timestamp|date|datetime|busy|tx|rx|at|utc|unix|epoch)"
_AROUND = rf"({_WHEN}[ _]?)?({{}})([ _]?{_WHEN})?(\W*_?({'|'.join(_UNITS.values())})\W?)?"
START = re.compile(_AROUND.format("start(ed)?|begin|onset|from"))
END = re.compile(_AROUND.format("end(ed)?|stop(ped)?|finish|until|to"))
# "Length" alone is a packet's bytes as often as its time.
LENGTH = re.compile(_AROUND.format("duration|dur|air[ _]?time"))


def words(title: str) -> list[str]:
    return re.findall(r"[a-zµμ]+", re.sub("([a-z])([A-Z])", r"\1 \2", title).lower())


def says_good(title: str) -> bool:
    text = " ".join(words(title))
    return any(pattern.search(text) for pattern in (IDLE, QUALITY, _GOOD))


def is_neutral(word: str) -> bool:
    return bool(_NEUTRAL.fullmatch(word) or LABEL.fullmatch(word.removesuffix("s")))


def unit(title: str) -> str | None:
    """The unit of time that it names."""
    named = (name for name, form in _UNITS.items() for w in words(title) if re.fullmatch(form, w))
    return next(named, None)


def busy_digit(text: str) -> int | None:
    """The state that means busy, by a legend such as "1 = busy" or "idle = 1"."""
    for digit, other in ((1, 0), (0, 1)):
        for number, word in ((digit, BUSY.pattern), (other, IDLE.pattern)):
            before = rf"(?<![\w.])(?<!=)(?<!= ){number} ?(=|means) ?{word}"
            if re.search(rf"{before}|(?<!=)(?<!= ){word} ?= ?{number}(?![\d.])", text.lower()):
                return digit
    return None
