"""Print to a stream whose encoding lacks some characters, as a Windows code page does."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "channel-select"
_IN_ASCII = {
    **{"≥": ">=", "≤": "<=", "≈": "~", "±": "+-", "−": "-", "–": "-", "×": "x"},
    **{"∞": "inf", "…": "...", "†": "+", "λ": "lambda"},
    **dict(zip("▁▂▃▄▅▆▇█", "_.:-=+*#", strict=True)),
}


def spell_out_missing_characters() -> None:
    """From now on, in standard output and standard error."""
    codecs.register_error(_HANDLER, _replacement)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _replacement(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt_out, error.object[error.start : error.end])), error.end


def _spelt_out(character: str) -> str:
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower()
    return "?"
