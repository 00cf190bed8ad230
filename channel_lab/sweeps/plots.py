"""The pictures of `sweep`: a line for each task, and a mark for each policy."""

import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from channel_lab.output import printable
from channel_lab.plots.style import COLOURS, MARKERS, new_figure, save
from channel_lab.sweeps.suite import HEADLINE, MEASURE, Suite

_MAX_TASKS, _WIDTH, _LINE = 60, 9, 0.16  # in inches
_LABELS = {
    "reward": "reward per unit of time",
    "optimality": "optimality: 0 is stay, 1 the optimum, or at a task marked ≥ a bound on it",
}
_COLOURS = (*COLOURS, "#882255", "#999933")
_BEND = 0.15  # how far the axis stays about linear outside 0 to 1


def plot_summary(suite: Suite, quantity: str, path: Path) -> None:
    figure = new_figure(_WIDTH, _height(suite))
    _draw_tasks(figure, suite, quantity)
    save(figure, path)


def plot_report(suite: Suite, path: Path) -> None:
    names = [
        f"{wrapped(suite.heading(row['policy']))}{_remarks(suite, row)}" for row in suite.overall
    ]
    lines = max(name.count("\n") + 1.2 for name in names)
    source = textwrap.fill(printable(suite.provenance()), 130, max_lines=3)
    heights = (1.3 + _LINE * lines * len(names), _height(suite))
    figure = new_figure(_WIDTH, sum(heights))
    figure.suptitle(source, x=0.01, ha="left", fontsize=9, color="dimgrey", parse_math=False)
    top, bottom = map(figure.add_subfigure, figure.add_gridspec(2, height_ratios=heights))  # type: ignore[call-overload]
    axes = top.subplots()
    for place, row in enumerate(suite.overall):
        if row[HEADLINE] is not None:
            seeds = [(value, place) for value in row["by_seed"].values()]
            _draw(axes, place, [(row[HEADLINE], place, row[f"{HEADLINE}_half_width"])], seeds)
    axes.set_title("Mean optimality, in which no task counts below 0", loc="left", fontsize=11)
    axes.set_yticks(range(len(names)), names, parse_math=False, fontsize=9)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", alpha=0.3)
    _mark_the_scale(axes)
    _draw_tasks(bottom, suite, MEASURE)
    save(figure, path)


def wrapped(name: str, width: int = 48) -> str:
    """Broken after a separator where there is one, as names are often paths."""
    lines = re.findall(rf".{{1,{width}}}$|.{{1,{width - 1}}}[ /:,_-]|.{{{width}}}", printable(name))
    return "\n".join(lines)


def _remarks(suite: Suite, row: dict[str, Any]) -> str:
    own = [one for one in suite.rows if one["policy"] == row["policy"]]
    remarks = [f"{row['tasks']} of {suite.scored_tasks} tasks"] * (
        row["tasks"] < suite.scored_tasks
    )
    remarks += ["over budget"] * any(one["over_budget"] for one in own)
    remarks += ["above the bound"] * any(one["above_bound"] for one in own)
    return f"\n({', '.join(remarks)})" if remarks else ""


def _legend(suite: Suite) -> tuple[list[str], int, float]:
    """The names, the columns that they fit in, and the height that they take."""
    names = [wrapped(suite.heading(name)) for name in suite.policies]
    longest = max(len(line) for name in names for line in name.splitlines())
    columns = max(1, min(5, 112 // (longest + 8)))
    lines = max(name.count("\n") + 1.4 for name in names)
    return names, columns, _LINE * lines * -(-len(names) // columns)


def legend_height(suite: Suite) -> float:
    return _legend(suite)[2]


def _height(suite: Suite) -> float:
    tasks = suite.tasks[:_MAX_TASKS]
    text = _LINE * max(wrapped(task, 32).count("\n") + 1 for task in tasks)
    return 1.4 + max(0.14 + 0.05 * len(suite.policies), text) * len(tasks) + legend_height(suite)


def style_of(number: int) -> dict[str, Any]:
    marker, colour = MARKERS[number % len(MARKERS)], _COLOURS[number % len(_COLOURS)]
    return {"marker": marker, "color": colour, "markersize": 4.5, "linestyle": "none"}


def _draw(axes: Any, number: int, means: list[Any], seeds: list[Any]) -> None:
    """A mean is (value, place, half-width), and a seed (value, place)."""
    if means:
        values, places, errors = zip(*means, strict=True)
        axes.errorbar(values, places, xerr=errors, elinewidth=0.8, **style_of(number))
        axes.plot(*zip(*seeds, strict=True), **style_of(number) | {"marker": "|", "markersize": 6})


def _mark_the_scale(axes: Any) -> None:
    """Outside 0 to 1 the axis is logarithmic, so that every result has its true place."""

    def bent(outside: Any) -> Any:
        def scale(values: Any) -> Any:
            inside = np.clip(values, 0, 1)
            return inside + _BEND * outside(np.clip((values - inside) / _BEND, -limit, limit))

        limit = 1e300 if outside is np.arcsinh else 700
        return scale

    low, high = min(axes.dataLim.x0, 0), max(axes.dataLim.x1, 1)
    forward, back = bent(np.arcsinh), bent(np.sinh)
    axes.set_xscale("function", functions=(forward, back))
    ends = forward(np.array([low, high]))
    axes.set_xlim(*back(ends + np.diff(ends) * [-0.03, 0.03]))
    far = [size * 10.0**power for power in range(13) for size in (1, 3)]
    inner = [0, 0.5, 1] if np.diff(ends) > 3 else [0, 0.25, 0.5, 0.75, 1]
    ticks = sorted({*(-one for one in far), -0.25, *inner, 1.25, *far[1:]})
    ticks = [tick for tick in ticks if axes.get_xlim()[0] <= tick <= axes.get_xlim()[1]]
    axes.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks], fontsize=8)
    for end in (0, 1):
        axes.axvline(end, color="grey", lw=0.8, zorder=0)
    if low < -_BEND or high > 1 + _BEND:
        axes.set_xlabel(f"{axes.get_xlabel()}\nThe axis is logarithmic outside 0 to 1".strip())


def _draw_tasks(figure: Any, suite: Suite, quantity: str) -> None:
    axes, lines = figure.subplots(), {task: k for k, task in enumerate(suite.tasks[:_MAX_TASKS])}
    means, seeds = (
        [row for row in rows if row["task"] in lines and row[quantity] is not None]
        for rows in (suite.summary, suite.rows)
    )
    error = "half_width" if quantity == "reward" else f"{quantity}_half_width"
    for number, policy in enumerate(suite.policies):
        offset = 0.8 * ((number + 0.5) / len(suite.policies) - 0.5)
        own, each = ([row for row in rows if row["policy"] == policy] for rows in (means, seeds))
        points = [(row[quantity], lines[row["task"]] + offset, row[error]) for row in own]
        _draw(axes, number, points, [(row[quantity], lines[row["task"]] + offset) for row in each])
    axes.set_xlabel(_LABELS[quantity])
    if quantity == MEASURE:
        _mark_the_scale(axes)
    shown = {row["task"] for row in means}
    for task, line in lines.items():
        axes.axhspan(line - 0.5, line + 0.5, color="black", alpha=0.05 * (line % 2), lw=0)
        if task not in shown:
            where = {"transform": axes.get_yaxis_transform(), "ha": "center", "va": "center"}
            axes.text(0.5, line, "nothing beats staying", color="grey", **where)
    marked = suite.open_tasks if quantity == MEASURE else ()
    names = [wrapped(task, 32) + " ≥" * (task in marked) for task in lines]
    axes.set_yticks(range(len(lines)), names, parse_math=False, fontsize=9)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    cut = f" (the first {_MAX_TASKS} tasks)" if len(suite.tasks) > _MAX_TASKS else ""
    title = f"Means with 95% intervals, and a tick for each seed{cut}"
    axes.set_title(title, loc="left", fontsize=11)
    add_legend(figure, suite)


def add_legend(figure: Any, suite: Suite) -> None:
    names, columns, _ = _legend(suite)
    marks = [Line2D([], [], **style_of(number)) for number in range(len(names))]
    names = [" " + name.replace("$", r"\$") for name in names]
    figure.legend(
        marks, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
