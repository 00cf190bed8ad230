"""The one report of a suite: each policy on each task and over all tasks, for a paper."""

import dataclasses
import re
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from channel_lab import output
from channel_lab.sweeps.aggregates import STATISTICS, aggregate
from channel_lab.sweeps.life import EARLY
from channel_lab.sweeps.store import RELEASE

MEASURE, HEADLINE = "optimality", "clipped_mean"
OVERALL_KEYS = ("policy", "tasks", "seeds", "bound")
OVERALL_KEYS += tuple(f"{n}{end}" for n in (*STATISTICS, HEADLINE) for end in ("", "_half_width"))  # type: ignore[assignment]
_MOST_SEEDS_SHOWN = 20
_BLIND = ("stay", "random", "round-robin")  # baselines that make no use of the model
_MEANING = "Optimality: 0 is never switching, and 1 is the optimum of the task."
_ONLINE_MEANING = (
    "Optimality over one whole life: 0 is never switching from a channel picked at random, and 1 "
    "is the optimum of an agent that is given the model. Regret is the reward lost against that."
)
_LATEX = {"†": r"\dag{}", "±": r"$\pm$", "≥": r"$\geq$", "≈": r"$\approx$", "≤": r"$\leq$"}
_LATEX |= {"γ": r"$\gamma$", "λ": r"$\lambda$", "…": r"\dots{}"}
_LATEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}

Row = dict[str, Any]
_REMARKS: dict[str, Callable[[Row], Any]] = {
    "! marks a result above the upper bound, which no agent that keeps to the task can earn. It "
    "is left out of the mean": lambda row: row["above_bound"],
    "! marks training steps over the budget": lambda row: row["over_budget"],
    "it started other processes, whose steps could not be counted": (
        lambda row: row["all_steps_counted"] is False
    ),
    "it is given the model, so it is no learner": (
        lambda row: "curve" in row and not row["trains"] and row["policy"] not in _BLIND
    ),
    "some cells were stored without their steps": (
        lambda row: row["trains"] and row["steps_taken"] is None
    ),
}


@dataclasses.dataclass
class Suite:
    """A row for each cell, for each task and policy, and for each policy."""

    rows: list[Row]
    summary: list[Row]
    overall: list[Row]

    @classmethod
    def of(cls, rows: list[Row], summary: list[Row]) -> "Suite":
        by_policy: dict[str, list[Row]] = {}
        for row in rows:
            by_policy.setdefault(row["policy"], []).append(row)
        return cls(rows, summary, [_overall(policy, own) for policy, own in by_policy.items()])

    @property
    def policies(self) -> list[str]:
        return [row["policy"] for row in self.overall]

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(row["task"] for row in self.summary))

    @property
    def seeds(self) -> list[int]:
        return sorted({row["seed"] for row in self.rows})

    @property
    def online(self) -> bool:
        return "curve" in self.rows[0]

    @property
    def scored_tasks(self) -> int:
        return len({row["task"] for row in self.summary if row[MEASURE] is not None})

    @property
    def open_tasks(self) -> set[str]:
        return {row["task"] for row in self.summary if row["closed"] is False}

    def heading(self, policy: str) -> str:
        packaged = any(row["packaged"] for row in self.summary if row["policy"] == policy)
        return policy + " †" * packaged

    def table(self) -> tuple[list[str], list[list[str]], list[list[str]]]:
        """The header, the lines for each task, and the lines over all tasks."""
        rows, body = {(row["task"], row["policy"]): row for row in self.summary}, []
        early = f"after {EARLY:,} slots"
        for task in self.tasks:
            for title, text in {task: _cell, f"… {early}": _early, "… regret": _regret}.items():
                cells = [text(rows[task, p]) if (task, p) in rows else "" for p in self.policies]
                body += [[title, *cells]] * any(cells)
        foot = [["mean, none below 0", *(_measure(row, HEADLINE) for row in self.overall)]]
        if any(row["early"] is not None for row in self.overall):
            foot.append([f"… {early}", *(output.figure(row["early"], 3) for row in self.overall)])
        for seed in self.seeds[:_MOST_SEEDS_SHOWN] if len(self.seeds) > 1 else ():
            means = (row["by_seed"].get(seed) for row in self.overall)
            foot.append([f"seed {seed}", *("" if one is None else f"{one:.3f}" for one in means)])
        counts = (f"{row['tasks']} of {self.scored_tasks}" for row in self.overall)
        foot.append(["tasks in the mean", *counts])
        if any(row["trains"] for row in self.rows) and not self.online:
            own: Any = ([row for row in self.rows if row["policy"] == p] for p in self.policies)
            foot.append(["training steps", *map(_steps, own)])
        return ["task", *map(self.heading, self.policies)], body, foot

    def provenance(self) -> str:
        seeds = ", ".join(map(str, self.seeds))
        if len(self.seeds) > 3 and self.seeds[-1] - self.seeds[0] == len(self.seeds) - 1:
            seeds = f"{self.seeds[0]} to {self.seeds[-1]}"
        text = f"channel-select {RELEASE}, seed{'s' * (len(self.seeds) > 1)} {seeds}"
        if budget := next((row["steps"] for row in self.rows if row["steps"]), None):
            text += (
                f", lives of {budget:,} slots" if self.online else f", a budget of {budget:,} steps"
            )
        if overrides := self.rows[0]["overrides"]:
            text += f". Not the spec as it stands: made with {overrides}"
        marked = any(row["packaged"] for row in self.summary)
        return f"{text}." + " † marks reference results, which come with the package." * marked

    def remarks(self) -> list[str]:
        """What a reader must know of single policies."""
        found: dict[tuple[str, str], str] = {}
        for row in self.rows:
            texts = [text for text, applies in _REMARKS.items() if applies(row)]
            for text in (*texts, *row.get("warnings", ())):
                kind = re.sub(r"[\d.]+", "", text)  # one of a kind, whatever its figures
                where = "" if text in _REMARKS else f", on {row['task']}"
                found.setdefault((row["policy"], kind), f"{row['policy']}{where}: {text}.")
        return list(found.values())

    def caption(self) -> str:
        meaning = _ONLINE_MEANING if self.online else _MEANING
        text = f"{self.provenance()} {meaning} Means over the seeds, with 95% half-widths. "
        text += "In the mean over tasks, a result below 0 counts as 0."
        if len(self.seeds) > 1:
            text += " Where some runs collapse, a few seeds give too narrow an interval: see each."
        elif self.online:
            text += " With one seed, intervals hold only the noise within that life."
        else:
            text += " With one seed, intervals hold the error of evaluation but not of training."
        if self.open_tasks:
            text += " Where the optimum has only an upper bound, ≥ marks a lower bound."
        if self.scored_tasks < len(self.tasks):
            text += " Where nothing beats staying, the reward stands in parentheses, and "
            text += "is left out of the mean."
        if any(row["tasks"] < self.scored_tasks for row in self.overall):
            text += " Compare means only between policies that ran the same tasks."
        return text

    def markdown(self) -> str:
        header, body, foot = self.table()

        def line(cells: list[str], mark: str = "") -> str:
            plain = map(_as_markdown, cells)
            return "| " + " | ".join(cell and f"{mark}{cell}{mark}" for cell in plain) + " |"

        lines = [line(header), "|---|" + "--:|" * len(self.policies), *map(line, body)]
        lines += [line(foot[0], "**"), *map(line, foot[1:])]
        text = map(_as_markdown, (self.caption(), *self.remarks()))
        pictures = ["![The same as a picture](report.png)"]
        pictures += ["![Regret against time](regret.png)"] * self.online
        return "\n\n".join(["\n".join(lines), *text, *pictures]) + "\n"

    def latex(self) -> str:
        def escape(text: str) -> str:
            return "".join(_LATEX.get(letter, letter) for letter in output.printable(text))

        header, body, foot = self.table()
        caption = " ".join([self.caption(), *self.remarks()])
        parts = [
            "".join(" & ".join(map(escape, cells)) + " \\\\\n" for cells in part)
            for part in ([header], body, foot)
        ]
        return (
            "% Needs the packages booktabs and adjustbox.\n\\begin{table*}\n\\centering\n"
            f"\\caption{{{escape(caption)}}}\n"
            "\\begin{adjustbox}{max width=\\linewidth}\n"
            f"\\begin{{tabular}}{{l{'r' * len(self.policies)}}}\n\\toprule\n"
            + "\\midrule\n".join(parts)
            + "\\bottomrule\n\\end{tabular}\n\\end{adjustbox}\n\\end{table*}\n"
        )


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\|*_<\[`])", r"\\\1", output.printable(text))


def _overall(policy: str, rows: list[Row]) -> Row:
    """Over the tasks that have a measure, and on which every seed finished within the bound."""
    seeds = sorted({row["seed"] for row in rows})
    tasks: dict[str, dict[int, Any]] = {}
    for row in rows:
        if row[MEASURE] is not None and not row["above_bound"]:
            tasks.setdefault(row["task"], {})[row["seed"]] = row[MEASURE], row[f"{MEASURE}_error"]
    tasks = {task: own for task, own in tasks.items() if len(own) == len(seeds)}
    whole = np.transpose([[own[seed] for seed in seeds] for own in tasks.values()])
    found: Row = {"policy": policy, "tasks": len(tasks), "seeds": len(seeds)}
    # Each open task's true figure is further from 0, so together they may or may not be a bound.
    open_tasks = {row["task"] for row in rows if not row["closed"]} & tasks.keys()
    means = (np.mean(list(tasks[task].values()), axis=0)[0] for task in open_tasks)
    signs = {output.bound_sign(mean, False) for mean in means} - {""}
    found["bound"] = "".join(signs).strip() if len(signs) < 2 else "≈"
    for name in STATISTICS:
        figures = aggregate(name, *whole) if tasks else (None, None)
        found[name], found[f"{name}_half_width"] = figures
    found |= {HEADLINE: None, f"{HEADLINE}_half_width": None, "by_seed": {}}
    if tasks:
        values, half_widths = np.maximum(whole[0], 0), np.where(whole.sum(axis=0) > 0, whole[1], 0)
        found[HEADLINE], found[f"{HEADLINE}_half_width"] = aggregate("mean", values, half_widths)
        found["by_seed"] = dict(zip(seeds, values.mean(axis=1).tolist(), strict=True))
    early = [row["early_optimality"] for row in rows if row["task"] in tasks]
    found["early"] = statistics.fmean(np.maximum(early, 0)) if early and None not in early else None
    return found | {"closed": "≥ " not in signs}


def _cell(row: Row) -> str:
    if row[MEASURE] is None:
        text = f"({_interval(row['reward'], row['half_width'])})"
    else:
        text = _measure(row, MEASURE)
    return text + " !" * row["above_bound"]


def _early(row: Row) -> str:
    return _measure(row, "early_optimality")


def _regret(row: Row) -> str:
    if row["regret"] is None:
        return ""
    digits = 0 if row["regret_half_width"] >= 3 else 1 if row["regret_half_width"] >= 0.3 else 3
    return "≤ " * (not row["closed"]) + _interval(row["regret"], row["regret_half_width"], digits)


def _measure(row: Row, name: str) -> str:
    if row[name] is None:
        return ""
    sign = output.bound_sign(row[name], row["closed"])
    return sign + _interval(row[name], row[f"{name}_half_width"])


def _interval(value: float, half_width: float | None, digits: int = 3) -> str:
    return f"{value:z.{digits}f}" + ("" if half_width is None else f" ± {half_width:.{digits}f}")


def _steps(rows: list[Row]) -> str:
    """The fewest and the most that a cell took."""
    if not (taken := [row["steps_taken"] for row in rows if row["steps_taken"] is not None]):
        return "unknown" * rows[0]["trains"]
    text = " to ".join(dict.fromkeys(f"{steps:,}" for steps in (min(taken), max(taken))))
    uncounted = any(row["all_steps_counted"] is False for row in rows)
    return "≥ " * uncounted + text + " !" * any(row["over_budget"] for row in rows)
