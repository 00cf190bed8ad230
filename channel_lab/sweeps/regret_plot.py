"""Regret against time: a panel for each task of an online sweep."""

import collections
from pathlib import Path

import numpy as np
from scipy import special

from channel_lab.plots.style import new_figure, save
from channel_lab.sweeps.plots import add_legend, legend_height, style_of, wrapped
from channel_lab.sweeps.suite import Suite

_MAX_TASKS, _COLUMNS = 24, 4


def plot_regret(suite: Suite, path: Path) -> None:
    tasks, lives = suite.tasks[:_MAX_TASKS], collections.defaultdict(list)
    for row in (row for row in suite.rows if row["regret"] is not None):
        lives[row["task"], row["policy"]].append(row)
    columns = min(_COLUMNS, len(tasks))
    rows = -(-len(tasks) // columns)
    figure = new_figure(max(9, 3 * columns), 1.0 + max(2.6 * rows, 3.5) + legend_height(suite))
    cut = f" (the first {_MAX_TASKS} tasks)" * (len(suite.tasks) > _MAX_TASKS)
    title = f"Regret against an optimal agent that is given the model{cut}. "
    title += "Means over the seeds, with 95% bands" if len(suite.seeds) > 1 else "One seed"
    figure.suptitle(title, x=0.01, ha="left", fontsize=11)
    for place, task in enumerate(tasks):
        axes = figure.add_subplot(rows, columns, place + 1)
        bound = " (an upper bound)" * (task in suite.open_tasks)
        axes.set_title(wrapped(task, 32) + bound, loc="left", fontsize=10, parse_math=False)
        axes.set(xlabel="slots", ylabel="regret" * (place % columns == 0))
        axes.axhline(0, color="grey", lw=0.8, zorder=0)
        axes.tick_params(labelsize=8)
        for number, policy in enumerate(suite.policies):
            if not (own := lives[task, policy]):
                continue
            slots = [0, *own[0]["curve"]["steps"]]
            regrets = np.array([[0, *row["regrets"]] for row in own])
            mean, style = regrets.mean(axis=0), style_of(number)
            style |= {"linestyle": "-", "lw": 1.2, "markevery": [-1]}
            axes.plot(slots, mean, **style)
            if len(own) > 1:
                error = regrets.std(axis=0, ddof=1) / np.sqrt(len(own))
                band = special.stdtrit(len(own) - 1, 0.975) * error
                axes.fill_between(
                    slots, mean - band, mean + band, color=style["color"], alpha=0.13, lw=0
                )
    add_legend(figure, suite)
    save(figure, path)
