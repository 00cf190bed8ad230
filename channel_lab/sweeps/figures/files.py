"""Draw each figure twice: as a bare PDF for a paper, and as a PNG under its caption."""

import textwrap
from collections.abc import Callable, Iterable, Mapping

from channel_lab.cells.cell import Cell, Given
from channel_lab.output import printable
from channel_lab.plots.style import as_pdf, as_png
from channel_lab.sweeps.figures.layout import LINE, SMALL, Drawing
from channel_lab.sweeps.figures.lines import draw_lines, varied_number
from channel_lab.sweeps.figures.regret import draw_regret
from channel_lab.sweeps.figures.tasks import draw_report, draw_tasks
from channel_lab.sweeps.suite import Suite

_CAPTION_CHARACTERS = 120  # in a line
_MOST_CAPTION_LINES = 6
_DPI = 200

_FIGURES: dict[str, Callable[[Suite], Drawing]] = {
    "report": draw_report,
    "reward": lambda suite: draw_tasks(suite, "reward"),
    "score": lambda suite: draw_tasks(suite, "optimality"),
    "regret": draw_regret,
    "lines": draw_lines,
}


def _files_of(figures: Iterable[str]) -> list[str]:
    return [f"{name}.{suffix}" for name in figures for suffix in ("pdf", "png")]


ALL = _files_of(_FIGURES)


def names(cells: list[Cell]) -> list[str]:
    """Those of the files that a sweep of these cells has."""
    given = {str(cell.labels["task"]): cell.given for cell in cells}
    return _files_of(_figures(any(cell.online for cell in cells), given))


def draw(suite: Suite) -> dict[str, bytes]:
    """By the name of the file."""
    files = {}
    for name in _figures(suite.online, suite.given):
        drawing = _FIGURES[name](suite)
        files[f"{name}.pdf"] = as_pdf(drawing.figure)
        _add_caption(drawing)
        files[f"{name}.png"] = as_png(drawing.figure, _DPI)
    return files


def _figures(online: bool, given: Mapping[str, Given]) -> list[str]:
    applies = {"regret": online, "lines": bool(varied_number(given).rows)}
    return [name for name in _FIGURES if applies.get(name, True)]


def _add_caption(drawing: Drawing) -> None:
    caption = printable(drawing.caption)
    lines = textwrap.wrap(caption, _CAPTION_CHARACTERS, max_lines=_MOST_CAPTION_LINES)
    figure = drawing.figure
    figure.set_figheight(figure.get_figheight() + LINE * len(lines))
    text = "\n".join(lines)
    figure.suptitle(text, x=0.01, ha="left", fontsize=SMALL, color="dimgrey", parse_math=False)
