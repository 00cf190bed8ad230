"""Regret against time: a panel for each task of an online sweep."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from channel_lab.plots.style import new_figure
from channel_lab.sweeps.aggregates import over_seeds
from channel_lab.sweeps.figures import layout
from channel_lab.sweeps.figures.layout import NORMAL, SMALL, WIDTH, Drawing
from channel_lab.sweeps.figures.styles import Style, style_of
from channel_lab.sweeps.suite import Suite

_MAX_TASKS = 24
_COLUMNS = 4
_TITLE_CHARACTERS = 80  # in a row of panels
_LINEAR_RATIO = 10  # of the largest regret to the smallest, up to which the axis is linear
_MOST_RATIO = 1000  # of the largest regret to the end of the axis's linear part
_MOST_DECADES = 5  # that this ratio leaves above that part


class _Curve(NamedTuple):
    slots: list[int]
    means: np.ndarray
    half_widths: np.ndarray


def draw_regret(suite: Suite) -> Drawing:
    tasks = suite.tasks[:_MAX_TASKS]
    curves_by_pair = _mean_curves(suite.cells[suite.cells["task"].isin(tasks)])
    columns = min(_COLUMNS, len(tasks))
    rows = math.ceil(len(tasks) / columns)
    figure = new_figure(WIDTH, 0.3 + max(1.7 * rows, 2.4) + layout.legend_height(suite))
    for place, task in enumerate(tasks):
        axes = figure.add_subplot(rows, columns, place + 1)
        title = f"{task} ≤" if task in suite.open_tasks else task
        layout.set_title(axes, layout.wrapped(title, _TITLE_CHARACTERS // columns))
        if place + columns >= len(tasks):
            axes.set_xlabel("slots", fontsize=NORMAL)
        if place % columns == 0:
            axes.set_ylabel("regret", fontsize=NORMAL)
        policies = [policy for policy in suite.policies if (task, policy) in curves_by_pair]
        curves = [curves_by_pair[task, policy] for policy in policies]
        for policy, curve in zip(policies, curves, strict=True):
            _draw(axes, style_of(policy, suite), curve)
        _scale_axes(axes, curves)
    if len(suite.tasks) > _MAX_TASKS:
        figure.axes[-1].set_xlabel(f"slots (the first {_MAX_TASKS} tasks)", fontsize=NORMAL)
    layout.add_legend(figure, suite)
    return Drawing(figure, _caption(suite))


def _caption(suite: Suite) -> str:
    text = "Regret against an optimal agent that is given the model. "
    text += "Means over the seeds, with 95% bands." if len(suite.seeds) > 1 else "One seed."
    if suite.open_tasks:
        text += " At a task marked ≤ it is an upper bound."
    return f"{text} Where regrets differ over tenfold, the axis is logarithmic, except near 0."


def _mean_curves(cells: pd.DataFrame) -> dict[Hashable, _Curve]:
    """By task and policy."""
    pair = ["task", "policy"]
    lives = cells.dropna(subset="regret")
    points = lives[[*pair, "regrets"]].assign(slots=[curve["steps"] for curve in lives["curve"]])
    points = points.explode(["slots", "regrets"]).astype({"regrets": float})
    means = over_seeds(points, [*pair, "slots"], "regrets").fillna(0).reset_index()
    return {
        key: _Curve(
            slots=[0, *curve["slots"]],
            means=np.array([0, *curve["regrets"]]),
            half_widths=np.array([0, *curve["regrets_half_width"]]),
        )
        for key, curve in means.groupby(pair)
    }


def _scale_axes(axes: Axes, curves: list[_Curve]) -> None:
    axes.axhline(0, color="grey", lw=0.6, zorder=0)
    axes.tick_params(labelsize=SMALL)
    # A regret counts as no smaller than its noise, or that noise would fill the panel.
    sizes = [abs(curve.means[-1]) + curve.half_widths[-1] for curve in curves]
    if sizes and max(sizes) > _LINEAR_RATIO * min(sizes):
        lowest = min(curve.means.min() for curve in curves)
        _make_logarithmic(axes, min(sizes), max(sizes), lowest)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


def _make_logarithmic(axes: Axes, smallest: float, largest: float, lowest: float) -> None:
    """Regret may be 0 or negative, so the axis stays linear up to about the smallest size."""
    threshold = 10 ** round(math.log10(max(smallest, largest / _MOST_RATIO)))
    axes.set_yscale("symlog", linthresh=threshold, linscale=0.7)
    steps = (1, 3) if largest < 100 * threshold else (1,)
    ticks = [step * threshold * 10**power for power in range(_MOST_DECADES) for step in steps]
    axes.yaxis.set_major_locator(ticker.FixedLocator([*(-tick for tick in ticks), 0, *ticks]))
    bottom = 1.3 * lowest - threshold / 3  # so a band below 0 may be cut off
    axes.set_ylim(bottom, top=1.5 * max(axes.dataLim.y1, threshold))


def _draw(axes: Axes, style: Style, curve: _Curve) -> None:
    axes.plot(curve.slots, curve.means, **style, markevery=[-1])
    layout.draw_band(axes, style, curve.slots, curve.means, curve.half_widths)
