"""The one report of a suite: each policy on each task and over all tasks, for a paper."""

import dataclasses
import re
from typing import Any

import numpy as np

from channel_lab import output
from channel_lab.sweeps.aggregates import STATISTICS, aggregate

MEASURE = "optimality"
_MEANING = "Optimality: 0 is never switching, and 1 is the optimum of the task."
_LATEX = {"±": r"$\pm$", "≥": r"$\geq$", "≈": r"$\approx$", "≤": r"$\leq$"}
_LATEX |= {"γ": r"$\gamma$", "λ": r"$\lambda$", "…": r"\dots{}"}
_LATEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}

Row = dict[str, Any]


@dataclasses.dataclass
class Suite:
    """`summary` has a row for each task and policy, and `overall` one for each policy."""

    summary: list[Row]
    overall: list[Row]

    @classmethod
    def of(cls, rows: list[Row], summary: list[Row]) -> "Suite":
        by_policy: dict[str, list[Row]] = {}
        for row in rows:
            by_policy.setdefault(row["policy"], []).append(row)
        return cls(summary, [_overall(policy, own) for policy, own in by_policy.items()])

    @property
    def policies(self) -> list[str]:
        return [row["policy"] for row in self.overall]

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(row["task"] for row in self.summary))

    @property
    def scored_tasks(self) -> int:
        return len({row["task"] for row in self.summary if row[MEASURE] is not None})

    @property
    def open_tasks(self) -> set[str]:
        return {row["task"] for row in self.summary if row["closed"] is False}

    def table(self) -> tuple[list[str], list[list[str]], list[list[str]]]:
        """The header, a line for each task, and the lines over all tasks."""
        cells = {(row["task"], row["policy"]): _cell(row) for row in self.summary}
        body = [[task, *(cells.get((task, p), "") for p in self.policies)] for task in self.tasks]
        foot = [[name, *(_measure(row, name) for row in self.overall)] for name in STATISTICS]
        counts = (f"{row['tasks']} of {self.scored_tasks}" for row in self.overall)
        return ["task", *self.policies], body, [*foot, ["tasks in these", *counts]]

    def caption(self) -> str:
        seeds = max(row["seeds"] for row in self.summary)
        text = f"{_MEANING} Means over {seeds} seed{'s' * (seeds > 1)}, with 95% half-widths. "
        text += "The mean and the interquartile mean (IQM) are over tasks"
        if seeds > 1:
            text += ", with intervals from a bootstrap of the seeds."
        else:
            text += ". With one seed, intervals hold the error of evaluation but not of training."
        if self.open_tasks:
            text += " Where the optimum has only an upper bound, ≥ marks a lower bound."
        if self.scored_tasks < len(self.tasks):
            text += " Where nothing beats staying, the reward stands in parentheses, and "
            text += "counts in neither."
        if any(row["tasks"] < self.scored_tasks for row in self.overall):
            text += " Compare them only between policies that ran the same tasks."
        return text

    def markdown(self) -> str:
        header, body, foot = self.table()

        def line(cells: list[str], mark: str = "") -> str:
            plain = (re.sub(r"([\\|*_<\[`])", r"\\\1", output.printable(cell)) for cell in cells)
            return "| " + " | ".join(cell and f"{mark}{cell}{mark}" for cell in plain) + " |"

        lines = [line(header), "|---|" + "--:|" * len(self.policies), *map(line, body)]
        lines += [*(line(cells, "**") for cells in foot[:-1]), line(foot[-1])]
        return "\n".join([*lines, "", self.caption(), "", "![The same as a picture](report.png)\n"])

    def latex(self) -> str:
        def escape(text: str) -> str:
            return "".join(_LATEX.get(letter, letter) for letter in output.printable(text))

        header, body, foot = self.table()
        parts = [
            "".join(" & ".join(map(escape, cells)) + " \\\\\n" for cells in part)
            for part in ([header], body, foot)
        ]
        return (
            "% Needs the packages booktabs and adjustbox.\n\\begin{table*}\n\\centering\n"
            f"\\caption{{{escape(self.caption())}}}\n"
            "\\begin{adjustbox}{max width=\\linewidth}\n"
            f"\\begin{{tabular}}{{l{'r' * len(self.policies)}}}\n\\toprule\n"
            + "\\midrule\n".join(parts)
            + "\\bottomrule\n\\end{tabular}\n\\end{adjustbox}\n\\end{table*}\n"
        )


def _overall(policy: str, rows: list[Row]) -> Row:
    """Over the tasks that have a measure, and on which every seed finished."""
    seeds = sorted({row["seed"] for row in rows})
    tasks: dict[str, dict[int, Any]] = {}
    for row in rows:
        if row[MEASURE] is not None:
            tasks.setdefault(row["task"], {})[row["seed"]] = row[MEASURE], row[f"{MEASURE}_error"]
    whole = [[own[seed] for seed in seeds] for own in tasks.values() if len(own) == len(seeds)]
    found: Row = {"policy": policy, "tasks": len(whole), "seeds": len(seeds)}
    # Each open task's true figure is further from 0, so together they may or may not be a bound.
    open_tasks = {row["task"] for row in rows if not row["closed"]} & tasks.keys()
    means = (np.mean(list(tasks[task].values()), axis=0)[0] for task in open_tasks)
    signs = {output.bound_sign(mean, False) for mean in means} - {""}
    found["bound"] = "".join(signs).strip() if len(signs) < 2 else "≈"
    for name in STATISTICS:
        figures = aggregate(name, *np.transpose(whole)) if whole else (None, None)
        found[name], found[f"{name}_half_width"] = figures
    return found


def _cell(row: Row) -> str:
    if row[MEASURE] is None:
        return f"({_interval(row['reward'], row['half_width'])})"
    return _measure(row, MEASURE)


def _measure(row: Row, name: str) -> str:
    sign = row["bound"] if "bound" in row else output.bound_sign(row[name], row["closed"]).strip()
    return f"{sign} {_interval(row[name], row[f'{name}_half_width'])}".strip()


def _interval(value: float | None, half_width: float) -> str:
    return "" if value is None else f"{value:z.3f} ± {half_width:.3f}"
