"""The pictures of `sweep`: a line for each task, and a mark for each policy."""

from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D

from channel_lab.output import printable
from channel_lab.plots.style import COLOURS, MARKERS, new_figure, save
from channel_lab.sweeps.aggregates import STATISTICS
from channel_lab.sweeps.suite import MEASURE, Suite

_MAX_TASKS, _LOWEST = 60, -0.25
_LABELS = {
    "reward": "reward per unit of time",
    "optimality": "optimality: 0 is stay, 1 the optimum, or at a task marked ≥ a bound on it",
    "score": "score: 0 is stay, 1 the best known policy",
}


def plot_summary(suite: Suite, quantity: str, path: Path) -> None:
    figure = new_figure(9, 1.8 + _height(suite))
    _draw_tasks(figure.subplots(), suite, quantity)
    _add_legend(figure, suite)
    save(figure, path)


def plot_report(suite: Suite, path: Path) -> None:
    heights = (0.9 + 0.24 * len(suite.policies), 1.3 + _height(suite))
    figure = new_figure(9, sum(heights))
    top, bottom = map(figure.add_subfigure, figure.add_gridspec(2, height_ratios=heights))  # type: ignore[call-overload]
    panels = top.subplots(1, len(STATISTICS), sharey=True, sharex=True)
    for axes, name in zip(panels, STATISTICS, strict=True):
        for place, row in enumerate(suite.overall):
            if row[name] is not None:
                error = row[f"{name}_half_width"]
                axes.errorbar(max(row[name], _LOWEST), place, xerr=error, **_style(place))
        title = "Mean" if name == "mean" else "Interquartile mean"
        axes.set_title(f"{title} over tasks", loc="left", fontsize=11)
        axes.set_xlabel(MEASURE)
        axes.grid(axis="y", alpha=0.3)
    for axes in panels:
        _mark_the_scale(axes)
    names = [
        f"{printable(row['policy'])[-40:]} ({row['tasks']} of {suite.scored_tasks} tasks)"
        for row in suite.overall
    ]
    panels[0].set_yticks(range(len(names)), names, parse_math=False)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    _draw_tasks(bottom.subplots(), suite, MEASURE)
    _add_legend(bottom, suite)
    save(figure, path)


def _height(suite: Suite) -> float:
    return (0.14 + 0.035 * len(suite.policies)) * min(len(suite.tasks), _MAX_TASKS)


def _style(number: int) -> dict[str, Any]:
    marker, colour = MARKERS[number % len(MARKERS)], COLOURS[number % len(COLOURS)]
    return {"marker": marker, "color": colour, "markersize": 4.5, "linestyle": "none"}


def _mark_the_scale(axes: Any) -> None:
    """A policy far below staying is drawn at the edge, so that the rest can be read."""
    low, high = axes.get_xlim()
    axes.set_xlim(max(low, _LOWEST - 0.04), min(high, 1.25))
    for end in (0, 1):
        axes.axvline(end, color="grey", lw=0.8, zorder=0)


def _add_legend(figure: Any, suite: Suite) -> None:
    marks = [Line2D([], [], **_style(number)) for number in range(len(suite.policies))]
    names = [" " + printable(name)[-40:].replace("$", r"\$") for name in suite.policies]
    figure.legend(marks, names, loc="outside lower center", ncols=5, frameon=False)


def _draw_tasks(axes: Any, suite: Suite, quantity: str) -> None:
    lines = {task: line for line, task in enumerate(suite.tasks[:_MAX_TASKS])}
    rows = [row for row in suite.summary if row["task"] in lines and row[quantity] is not None]
    error = "half_width" if quantity == "reward" else f"{quantity}_half_width"
    for number, policy in enumerate(suite.policies):
        offset = 0.7 * ((number + 0.5) / len(suite.policies) - 0.5)
        own = [row for row in rows if row["policy"] == policy]
        values, errors = ([row[key] for row in own] for key in (quantity, error))
        values = values if quantity == "reward" else [max(value, _LOWEST) for value in values]
        places = [lines[row["task"]] + offset for row in own]
        axes.errorbar(values, places, xerr=errors, **_style(number))
    shown = {row["task"] for row in rows}
    for task, line in lines.items():
        axes.axhspan(line - 0.5, line + 0.5, color="black", alpha=0.05 * (line % 2), lw=0)
        if task not in shown:
            where = {"transform": axes.get_yaxis_transform(), "ha": "center", "va": "center"}
            reason = "nothing beats staying" if quantity == MEASURE else "no score"
            axes.text(0.5, line, reason, color="grey", **where)
    if quantity != "reward":
        _mark_the_scale(axes)
    marked = suite.open_tasks if quantity == MEASURE else ()
    names = [printable(task)[:60] + " ≥" * (task in marked) for task in lines]
    axes.set_yticks(range(len(lines)), names, parse_math=False)
    axes.set(xlabel=_LABELS[quantity], ylim=(len(lines) - 0.5, -0.5))
    cut = f" (the first {_MAX_TASKS} tasks)" if len(suite.tasks) > _MAX_TASKS else ""
    cut += f"\nThose below {_LOWEST} are drawn there" * (quantity != "reward")
    axes.set_title(f"Means over seeds, with 95% intervals{cut}", loc="left", fontsize=11)
