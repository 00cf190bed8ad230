"""Find installed fonts for the characters that Matplotlib's own font lacks, such as Chinese."""

import contextlib
import functools
import warnings

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_missing_fonts(figure: Figure) -> None:
    """Matplotlib takes each character from the first of a text's fonts that has it."""
    for text in figure.findobj(Text):
        characters = {one for one in text.get_text() if not one.isascii()}
        if characters:
            own_font = font_manager.findfont(text.get_fontproperties())
            missing = frozenset(characters - _found_in(own_font, characters))
            text.set_fontfamily([*text.get_fontfamily(), *_families_for(missing)])


@functools.cache
def _families_for(characters: frozenset[str]) -> list[str]:
    missing = set(characters)
    families = []
    for path in _installed_fonts() if missing else ():
        # A file may be damaged, or hold only bitmaps.
        with contextlib.suppress(OSError, RuntimeError):
            found = _found_in(path, missing)
            if found:
                font_manager.fontManager.addfont(path)  # it may be newer than Matplotlib's list
                families.append(font_manager.get_font(path).family_name)
                missing -= found
        if not missing:
            break
    if missing:
        lacking = "".join(sorted(missing))
        warnings.warn(f"no installed font has {lacking}, so the picture shows boxes", stacklevel=1)
    return families


@functools.cache
def _installed_fonts() -> list[str]:
    return sorted(font_manager.findSystemFonts())


def _found_in(path: str, characters: set[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {one for one in characters if font.get_char_index(ord(one))}
