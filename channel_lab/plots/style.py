"""What all pictures share."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.optima.bracket import Optimum
from channel_lab.plots.fonts import add_missing_fonts

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
MARKERS = "osD^v<>PX*h"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def new_plot(title: str) -> tuple[Figure, Axes]:
    figure = new_figure(8, 4.6)
    axes = figure.subplots()
    axes.set_title(title, loc="left", fontsize=11)
    return figure, axes


def as_png(figure: Figure, dpi: int = 150) -> bytes:
    return _drawn(figure, lambda file: figure.savefig(file, format="png", dpi=dpi))


def as_pdf(figure: Figure) -> bytes:
    undated = {"CreationDate": None}
    # Publishers refuse Matplotlib's default, which is fonts of Type 3.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        return _drawn(figure, lambda file: figure.savefig(file, format="pdf", metadata=undated))


def _drawn(figure: Figure, save: Callable[[io.BytesIO], None]) -> bytes:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    add_missing_fonts(figure)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # which was said once for each text
        save(buffer)
    return buffer.getvalue()


def mark_optimum(line: Callable[..., object], span: Callable[..., object], best: Optimum) -> None:
    """A line at a closed bracket, or a band over an open one."""
    if best.closed:
        line(best.high, color="black", lw=1, zorder=0, label=f"the optimum, {best.high:.3f}")
    else:
        label = f"the optimum, {best.low:.3f} to {best.high:.3f}"
        span(best.low, best.high, color="black", alpha=0.12, lw=0, zorder=0, label=label)
