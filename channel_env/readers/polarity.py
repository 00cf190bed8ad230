"""Which state is the good one, by the names of the values, or a warning where they do not tell."""

from channel_env.checks import InputError
from channel_env.readers import titles
from channel_env.readers.options import Options
from channel_env.readers.reading import Reading
from channel_env.recordings.trace import MISSING

_CURE = "give high_is_good=False if 1 is busy, or high_is_good=True if 1 is idle"


def good_state(reading: Reading, options: Options) -> str | None:
    """Makes 0 the good state where the names, or a legend, say that 1 is busy. Returns a note."""
    clues = reading.clues
    classifier = reading.classifier
    if options.high_is_good is not None or not clues.titles or classifier.saw_state_words:
        return None
    if options.threshold is not None:
        return _on_qualities(clues.titles) if clues.as_it_is else None

    legend = titles.busy_digit(" ".join([*clues.titles[:8], clues.preamble]))
    busy = [title for title in clues.titles if titles.BUSY.search(title.lower())]
    if legend == 0:
        return None
    if legend is None and not busy:
        return _on_unclear_names(clues.titles, clues.preamble)
    source = "A legend" if legend else f"The name {busy[0]!r}"
    if clues.as_it_is:
        return f"{source} says that 1 is busy, but 1 is taken as good: {_CURE}."
    unclear = len(busy) < len(clues.titles) or any(titles.IDLE.search(one.lower()) for one in busy)
    if legend is None and unclear:
        raise InputError(f"the name {busy[0]!r} says busy, but not all names agree: {_CURE}")
    reading.samples[reading.samples != MISSING] ^= 1
    classifier.high_is_good = False
    return f"{source} says that 1 is busy, so 0 is good. If not, give high_is_good=True."


def _on_unclear_names(names: list[str], preamble: str) -> str | None:
    word = titles.BUSY.search(preamble.lower())
    if word:
        return f"Its name or title says {word[0]!r}, but 1 is taken as good: {_CURE}."
    shared = set.intersection(*(set(titles.words(name)) for name in names))
    if any(map(titles.says_good, names)) or all(map(titles.is_neutral, shared)):
        return None
    return f"The name {names[0]!r} does not tell whether 1 is good, but it is taken so: {_CURE}."


def _on_qualities(names: list[str]) -> str | None:
    named = [name for name in names if titles.QUALITY.search(name.lower())]
    if not named:
        return None
    return (
        f"{named[0]!r} is named as a quality, but low values are taken as good. If the high ones "
        "are, give high_is_good=True."
    )
