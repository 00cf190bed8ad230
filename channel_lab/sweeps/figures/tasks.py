"""Figures with a line for each task, and on it a mark for each policy."""

from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from channel_lab.cells.life import EARLY
from channel_lab.plots.style import new_figure
from channel_lab.sweeps import captions
from channel_lab.sweeps.figures import layout
from channel_lab.sweeps.figures.layout import LINE, NORMAL, SMALL, WIDTH, Drawing, wrapped
from channel_lab.sweeps.figures.scale import mark_the_scale
from channel_lab.sweeps.figures.styles import Style, style_of
from channel_lab.sweeps.suite import Suite, of_policy

_MAX_TASKS = 60
_TASK_CHARACTERS = 28  # in a line of its name

Quantity = Literal["reward", "optimality"]
LABELS = {"reward": "reward per unit of time", "optimality": "optimality"}
HALF_WIDTHS = {"reward": "half_width", "optimality": "optimality_half_width"}  # their columns


def draw_tasks(suite: Suite, quantity: Quantity) -> Drawing:
    figure = new_figure(WIDTH, _height(suite))
    _draw_tasks(figure, suite, quantity)
    return Drawing(figure, _caption(suite, quantity))


def draw_report(suite: Suite) -> Drawing:
    """The ranking, and the tasks below it."""
    names = [_name_with_remarks(suite, policy) for policy in suite.ranking.index]
    lines = max(name.count("\n") + 1.2 for name in names)
    heights = (0.6 + LINE * lines * len(names), _height(suite))
    figure = new_figure(WIDTH, sum(heights))
    grid = figure.add_gridspec(2, height_ratios=heights)
    _draw_ranking(figure.add_subfigure(grid[0]), suite, names)
    _draw_tasks(figure.add_subfigure(grid[1]), suite, "optimality")
    caption = f"{_caption(suite, 'optimality')} In the mean over tasks, none counts below 0."
    return Drawing(figure, f"{captions.provenance(suite)} {caption}")


def _caption(suite: Suite, quantity: Quantity) -> str:
    text = "Means with 95% intervals, and a tick for each seed."
    if quantity == "optimality":
        zero = "stay or random" if suite.has_arms else "stay"
        text += f" 0 is {zero}, and 1 is the optimum, or at a task marked ≥ a bound on it."
    return text


def _height(suite: Suite) -> float:
    tasks = suite.tasks[:_MAX_TASKS]
    for_name = LINE * max(wrapped(task, _TASK_CHARACTERS).count("\n") + 1 for task in tasks)
    for_marks = 0.1 + 0.05 * len(suite.policies)
    return 0.7 + max(for_marks, for_name) * len(tasks) + layout.legend_height(suite)


def _name_with_remarks(suite: Suite, policy: str) -> str:
    tasks = len(suite.scored_tasks)
    remarks = []
    if (counted := suite.overall["tasks"][policy]) < tasks:
        remarks.append(f"{counted} of {tasks} tasks")
    if suite.missing_seeds(policy):
        remarks.append("seeds missing")
    if suite.overall["over_budget"][policy]:
        remarks.append("over budget")
    if suite.overall["above_bound"][policy]:
        remarks.append("above the bound")
    name = wrapped(policy)
    if remarks:
        name += "\n" + wrapped(f"({', '.join(remarks)})")
    return name


def _draw_ranking(figure: FigureBase, suite: Suite, names: list[str]) -> None:
    ranked = suite.ranking.assign(place=range(len(names)))
    quantities = ["clipped_mean", "early"] if ranked["early"].notna().any() else ["clipped_mean"]
    panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
    for place, policy in enumerate(ranked.index):
        style = style_of(policy, suite)
        for axes, quantity in zip(panels, quantities, strict=True):
            mean = of_policy(ranked, policy).dropna(subset=quantity)
            _draw_means(axes, style, mean[quantity], mean[f"{quantity}_half_width"], mean["place"])
        seeds = suite.by_seed[policy].dropna()
        _draw_seeds(panels[0], style, seeds, pd.Series(place, seeds.index))
    labels = ("mean optimality", f"the same over the first {EARLY:,} slots")
    for axes, label in zip(panels, labels, strict=False):
        axes.set_xlabel(label, fontsize=NORMAL)
        axes.grid(axis="y", alpha=0.3)
        mark_the_scale(axes)
    panels[0].set_yticks(range(len(names)), names, parse_math=False, fontsize=NORMAL)
    panels[0].set_ylim(len(names) - 0.5, -0.5)


def _draw_tasks(figure: FigureBase, suite: Suite, quantity: Quantity) -> None:
    axes = figure.subplots()
    lines = {task: line for line, task in enumerate(suite.tasks[:_MAX_TASKS])}
    for number, policy in enumerate(suite.policies):
        offset = 0.8 * ((number + 0.5) / len(suite.policies) - 0.5)
        places = {task: line + offset for task, line in lines.items()}
        style = style_of(policy, suite)
        means = _placed(of_policy(suite.summary, policy), quantity, places)
        _draw_means(axes, style, means[quantity], means[HALF_WIDTHS[quantity]], means["place"])
        seeds = _placed(of_policy(suite.cells, policy), quantity, places)
        _draw_seeds(axes, style, seeds[quantity], seeds["place"])
    axes.set_xlabel(LABELS[quantity], fontsize=NORMAL)
    axes.tick_params(axis="x", labelsize=SMALL)
    if quantity == "optimality":
        mark_the_scale(axes)

    shown = set(suite.summary.dropna(subset=quantity)["task"])
    names = []
    for task, line in lines.items():
        axes.axhspan(line - 0.5, line + 0.5, color="black", alpha=0.05 if line % 2 else 0, lw=0)
        if task not in shown:
            why = "nothing beats staying" if task in suite.unscored_tasks else "no result"
            _write_across(axes, line, why)
        name = wrapped(task, _TASK_CHARACTERS)
        is_bound = quantity == "optimality" and task in suite.open_tasks
        names.append(f"{name} ≥" if is_bound else name)
    axes.set_yticks(range(len(lines)), names, parse_math=False, fontsize=NORMAL)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    if len(suite.tasks) > _MAX_TASKS:
        layout.set_title(axes, f"the first {_MAX_TASKS} tasks")
    layout.add_legend(figure, suite)


def _write_across(axes: Axes, line: int, text: str) -> None:
    across = axes.get_yaxis_transform()  # in which x runs from 0 to 1
    axes.text(
        0.5, line, text, transform=across, ha="center", va="center", color="grey", fontsize=NORMAL
    )


def _placed(rows: pd.DataFrame, quantity: Quantity, places: dict[str, float]) -> pd.DataFrame:
    """Those that have a value, on the tasks that have a place on the vertical axis."""
    return rows.assign(place=rows["task"].map(places)).dropna(subset=[quantity, "place"])


def _draw_means(
    axes: Axes, style: Style, values: pd.Series, half_widths: pd.Series, places: pd.Series
) -> None:
    if not values.empty:
        errors = None if half_widths.isna().any() else half_widths.tolist()
        unjoined: Style = {**style, "linestyle": "none"}
        axes.errorbar(values.tolist(), places.tolist(), xerr=errors, **unjoined)


def _draw_seeds(axes: Axes, style: Style, values: pd.Series, places: pd.Series) -> None:
    axes.plot(values, places, "|", color=style["color"], markersize=4, markeredgewidth=0.6)
