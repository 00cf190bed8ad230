"""The timeline as a picture, drawn with matplotlib."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from channel_env.rendering.timeline import Timeline

GOOD, BAD = "#9fd8b4", "#f3d9d4"
_PATH, _SWITCH, _BELIEF = "#1a1a1a", "#d55e00", "#2166ac"
_HALF_LANE = 0.4
_DPI = 100


def as_pixels(timeline: Any, draw: Any = None) -> np.ndarray:
    figure = Figure(figsize=_size(timeline), dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    (draw or _draw)(timeline, figure, _lanes(timeline, figure))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def has_screen() -> bool:
    from matplotlib import pyplot

    return pyplot.get_backend().lower() not in ("agg", "cairo", "pdf", "pgf", "ps", "svg")


def show(timeline: Any, window: Any, seconds: float, draw: Any = None) -> Any:
    """Draw in `window`, or in a new one, and return it."""
    from matplotlib import pyplot

    if window is None or not pyplot.fignum_exists(window.number):
        window = pyplot.figure(figsize=_size(timeline), dpi=_DPI)
    window.clear()
    (draw or _draw)(timeline, window, _lanes(timeline, window))
    pyplot.pause(seconds)
    return window


def _size(timeline: Timeline) -> tuple[float, float]:
    # Video encoders want even sizes in pixels.
    return 9.6, 4.0 if len(timeline.names) <= 6 else 8.0


def _lanes(timeline: Any, figure: Figure) -> Any:
    """Axes with each channel's spells, for one user's timeline or the scene of several."""
    lanes = len(timeline.names)
    height = figure.get_figheight()
    axes = figure.add_axes((0.12, 0.95 / height, 0.86, 1 - 1.65 / height))
    for lane, spells in enumerate(timeline.spells):
        axes.broken_barh(
            [(low, high - low) for low, high, _ in spells],
            (lane - _HALF_LANE, 2 * _HALF_LANE),
            facecolors=[GOOD if state else BAD for _, _, state in spells],
        )
    axes.set_yticks(range(lanes), [name[:14] for name in timeline.names], parse_math=False)
    axes.set(xlim=(timeline.start, timeline.start + timeline.span), ylim=(lanes - 0.5, -0.5))
    axes.set_xlabel("time", labelpad=1)
    return axes


def _draw(timeline: Timeline, figure: Figure, axes: Any) -> None:
    world, lanes, height = timeline.world, len(timeline.names), figure.get_figheight()
    for lane, beliefs in enumerate([] if timeline.beliefs is None else timeline.beliefs):
        axes.plot(
            timeline.times, lane + _HALF_LANE * (1 - 2 * beliefs), color=_BELIEF, linewidth=1.1
        )
    lows, highs, channels = np.transpose(timeline.visits)
    axes.hlines(channels, lows, highs, color=_PATH, linewidth=3.5)
    axes.vlines(lows[1:], channels[:-1], channels[1:], color=_PATH, linewidth=0.6)
    axes.plot(lows[1:], channels[1:], "o", color=_SWITCH, markersize=4.5)
    axes.plot(timeline.now, channels[-1], ">", color=_PATH, markersize=9, clip_on=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)

    sees = "only the channel it is on" if world.partial else "every channel"
    detail = f"It sees {sees}."
    if world.fresh:
        detail += " Every switch lands on a new channel."
    elif world.n > lanes:
        detail += f" The first {lanes} of {world.n} channels are shown."
    title = "The agent earns while its channel is good, and pays for each switch"
    figure.text(0.12, 1 - 0.3 / height, title, fontsize=12, weight="bold")
    figure.text(0.12, 1 - 0.55 / height, detail, fontsize=10)
    legend: list[Any] = [
        Patch(color=GOOD, label="good"),
        Patch(color=BAD, label="bad"),
        Line2D([], [], color=_PATH, linewidth=3.5, label="channel in use"),
        Line2D([], [], color=_SWITCH, marker="o", ls="", label=f"switch (−{world.switch_cost:g})"),
    ]
    if timeline.beliefs is not None:
        label = "agent's belief that it is good (lane top = sure)"
        legend.append(Line2D([], [], color=_BELIEF, label=label))
    figure.legend(handles=legend, loc="lower center", ncols=5, frameon=False, fontsize=9)
