"""Regret against time: a panel for each task of an online sweep."""

import collections
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from channel_lab.plots.style import new_figure, save
from channel_lab.sweeps.aggregates import student_factor
from channel_lab.sweeps.plots import add_legend, legend_height, style_of, wrapped
from channel_lab.sweeps.rows import CellRow
from channel_lab.sweeps.suite import Suite

_MAX_TASKS = 24
_COLUMNS = 4


def plot_regret(suite: Suite, path: Path) -> None:
    tasks = suite.tasks[:_MAX_TASKS]
    lives = collections.defaultdict(list)
    for row in suite.rows:
        if row["regret"] is not None:
            lives[row["task"], row["policy"]].append(row)
    columns = min(_COLUMNS, len(tasks))
    rows = math.ceil(len(tasks) / columns)
    figure = new_figure(max(9, 3 * columns), 1.0 + max(2.6 * rows, 3.5) + legend_height(suite))
    figure.suptitle(_title(suite), x=0.01, ha="left", fontsize=11)
    for place, task in enumerate(tasks):
        axes = figure.add_subplot(rows, columns, place + 1)
        title = wrapped(task, 32)
        if task in suite.open_tasks:
            title += " (an upper bound)"
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
        axes.set_xlabel("slots")
        if place % columns == 0:
            axes.set_ylabel("regret")
        axes.axhline(0, color="grey", lw=0.8, zorder=0)
        axes.tick_params(labelsize=8)
        for number, policy in enumerate(suite.policies):
            if lives[task, policy]:
                _draw_mean(axes, number, lives[task, policy])
    add_legend(figure, suite)
    save(figure, path)


def _title(suite: Suite) -> str:
    title = "Regret against an optimal agent that is given the model"
    if len(suite.tasks) > _MAX_TASKS:
        title += f" (the first {_MAX_TASKS} tasks)"
    if len(suite.seeds) > 1:
        return f"{title}. Means over the seeds, with 95% bands"
    return f"{title}. One seed"


def _draw_mean(axes: Axes, number: int, lives: list[CellRow]) -> None:
    slots = [0, *lives[0]["curve"]["steps"]]
    regrets = np.array([[0, *life["regrets"]] for life in lives])
    mean = regrets.mean(axis=0)
    style = style_of(number)
    axes.plot(slots, mean, **style, linestyle="-", lw=1.2, markevery=[-1])
    if len(lives) > 1:
        error = regrets.std(axis=0, ddof=1) / np.sqrt(len(lives))
        band = student_factor(len(lives)) * error
        axes.fill_between(slots, mean - band, mean + band, color=style["color"], alpha=0.13, lw=0)
