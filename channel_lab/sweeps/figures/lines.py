"""Reward and optimality over the one number that a spec varies, such as the switch cost."""

import collections
import math
from collections.abc import Mapping
from typing import NamedTuple

from matplotlib import ticker
from matplotlib.axes import Axes

from channel_lab.cells.cell import Given
from channel_lab.plots.style import new_figure
from channel_lab.sweeps.figures import layout
from channel_lab.sweeps.figures.layout import NORMAL, SMALL, WIDTH, Drawing
from channel_lab.sweeps.figures.styles import style_of
from channel_lab.sweeps.figures.tasks import HALF_WIDTHS, LABELS, Quantity
from channel_lab.sweeps.suite import Suite, of_policy

_MAX_ROWS = 8
_MOST_TICKS = 8
_LINEAR_RATIO = 30  # of the largest number to the smallest, up to which the axis is linear
_FAR_BELOW = -1  # an optimality below which that axis becomes logarithmic
_QUANTITIES: tuple[Quantity, ...] = ("optimality", "reward")

Numbers = dict[str, float]  # by task


class Varied(NamedTuple):
    key: str
    rows: list[Numbers]  # one for each combination of the other values
    others_vary: bool


def varied_number(given: Mapping[str, Given]) -> Varied:
    """It has no rows unless just one number varies between these tasks."""
    key = _varied_key(given)
    if key is None:
        return Varied("", [], False)
    groups: dict[str, Numbers] = collections.defaultdict(dict)
    for task, env in sorted(given.items(), key=lambda item: item[1].numbers[key]):
        groups[env.rest][task] = env.numbers[key]
    rows = [numbers for numbers in groups.values() if len(numbers) > 1]
    return Varied(key, rows, len(groups) > 1)


def draw_lines(suite: Suite) -> Drawing:
    key, rows, others_vary = varied_number(suite.given)
    shown = rows[:_MAX_ROWS]
    figure = new_figure(WIDTH, 0.3 + 2.1 * len(shown) + layout.legend_height(suite))
    grid = figure.subplots(len(shown), len(_QUANTITIES), squeeze=False)
    for panels, numbers in zip(grid, shown, strict=True):
        if others_vary:
            layout.set_title(panels[0], layout.wrapped(_common_words(list(numbers))))
        for axes, quantity in zip(panels, _QUANTITIES, strict=True):
            _draw_panel(axes, suite, quantity, _place_numbers(axes, numbers))
            axes.set_xlabel(key, fontsize=NORMAL)
    layout.add_legend(figure, suite)
    caption = "Means with 95% bands. Where nothing beats staying, there is no optimality."
    if len(rows) > _MAX_ROWS:
        caption += f" These are the first {_MAX_ROWS} of {len(rows)} rows."
    return Drawing(figure, caption)


def _varied_key(given: Mapping[str, Given]) -> str | None:
    envs = [env.numbers for env in given.values()]
    keys = {key for env in envs for key in env}
    varied = [key for key in keys if len({env.get(key) for env in envs}) > 1]
    if len(varied) == 1 and all(varied[0] in env for env in envs):
        return varied[0]
    return None


def _common_words(tasks: list[str]) -> str:
    """A task's name has a word for each value that varies."""
    first, *others = (task.split() for task in tasks)
    return " ".join(word for word in first if all(word in other for other in others))


def _place_numbers(axes: Axes, numbers: Numbers) -> Numbers:
    """Set up the horizontal axis for these rising numbers, and give each task's place on it."""
    values = list(numbers.values())
    labels = [f"{value:g}".replace("inf", "∞") for value in values]
    if math.inf in values:  # which has no true place, so all are evenly spaced
        axes.set_xticks(range(len(values)), labels)
        return {task: place for place, task in enumerate(numbers)}
    if values[0] > 0 and values[-1] > _LINEAR_RATIO * values[0]:
        axes.set_xscale("log")
        if len(values) <= _MOST_TICKS:
            axes.set_xticks(values, labels)
            axes.minorticks_off()
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.update_datalim([(value, 0) for value in values], updatey=False)
    return numbers


def _draw_panel(axes: Axes, suite: Suite, quantity: Quantity, places: Numbers) -> None:
    for policy in suite.policies:
        # A task without a result gives NaN, and so a gap in the line.
        means = of_policy(suite.summary, policy).set_index("task").reindex(list(places))
        values = means[quantity].to_numpy()
        errors = means[HALF_WIDTHS[quantity]].to_numpy()
        style = style_of(policy, suite)
        axes.plot(list(places.values()), values, **style)
        layout.draw_band(axes, style, list(places.values()), values, errors)
    axes.set_ylabel(LABELS[quantity], fontsize=NORMAL)
    axes.tick_params(labelsize=SMALL)
    if quantity == "optimality":
        _mark_optimality(axes, is_bound=not suite.open_tasks.isdisjoint(places))


def _mark_optimality(axes: Axes, is_bound: bool) -> None:
    if axes.dataLim.y0 < _FAR_BELOW:
        axes.set_yscale("symlog", linthresh=1)
    for end in (0, 1):
        axes.axhline(end, color="grey", lw=0.6, zorder=0)
    if is_bound:
        axes.set_ylabel("optimality (a bound)", fontsize=NORMAL)
