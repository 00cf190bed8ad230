"""A sweep's tables and plots, made from its finished cells."""

import collections
import dataclasses
import itertools
import json
import math
import statistics
from pathlib import Path
from typing import Any

from scipy import special

from channel_env.storage import write_atomically
from channel_env.world import RAW_ARGUMENTS
from channel_lab import output
from channel_lab.cases import SHARED_KEYS
from channel_lab.sweeps.cell import RESULT_KEYS, Cell
from channel_lab.sweeps.plots import plot_report, plot_summary
from channel_lab.sweeps.spec import ENV_KEYS
from channel_lab.sweeps.study import Study
from channel_lab.sweeps.suite import Row, Suite

_LABELS = (*RAW_ARGUMENTS, "name")
_ENV_FIGURES = ("closed", "stay", "low", "high")
_MEANS = ("reward", "half_width", "score", "score_half_width", "reference")
# A later release adds its columns at the end.
_ROW_KEYS = ("seed", *_MEANS[:3], "reference", *RESULT_KEYS[2:], "optimality", "closed")
_SUMMARY_KEYS = ("seeds", *_MEANS, "optimality", "optimality_half_width", *_ENV_FIGURES)
_PREFIXES = {"n_channels": "n=", "gamma": "γ=", "recovery_rate": "λ=", "switch_cost": "c="}
_PREFIXES |= {"n_users": "users=", **dict.fromkeys(("observation", "timing", "trace", "chain"), "")}
_MAX_PRINTED = 200


def write(study: Study, out: Path, as_json: bool) -> None:
    rows = [_row(cell, study) for cell in study.cells if cell.key in study.results]
    for row, task in zip(rows, _tasks(rows), strict=True):
        row["task"] = task
    columns = (*ENV_KEYS, "policy", *_ROW_KEYS, *_LABELS, *SHARED_KEYS)
    output.write_csv(out / "results.csv", rows, columns)
    groups = itertools.groupby(rows, lambda row: (row["task"], row["policy"]))
    summary = [_summarise(list(group)) for _, group in groups]
    output.write_csv(out / "summary.csv", summary, (*ENV_KEYS, "policy", *_SUMMARY_KEYS, *_LABELS))
    suite = Suite.of(rows, summary)
    if summary:
        output.write_csv(out / "overall.csv", suite.overall)
        write_atomically(out / "report.md", suite.markdown().encode())
        write_atomically(out / "report.tex", suite.latex().encode())
        plot_report(suite, out / "report.png")
        for quantity in ("reward", "score"):
            plot_summary(suite, quantity, out / f"{quantity}.png")
    if as_json:
        output.print_json(summary)
    elif summary:
        header, body, foot = suite.table()
        output.print_table("Each policy on each task", header, body[:_MAX_PRINTED] + foot)
        output.say(suite.caption())
        report = out / "report.md"
        output.say(f"The report is {report}, with .tex and .png, and all rows beside it.")


def _row(cell: Cell, study: Study) -> Row:
    """A study compares measured figures, so none is read from an exact value."""
    row: Row = dict.fromkeys(_LABELS) | cell.settings | cell.labels | study.results[cell.key]
    row["env"] = cell.task.key
    if (scale := study.scales.get(cell.task.key)) is None:  # that failure was reported
        return row | dict.fromkeys(("optimality", "score", "reference", *_ENV_FIGURES))
    row |= scale.read(row["reward"]) | dataclasses.asdict(scale.optimum)
    above = scale.read(row["reward"] + row["half_width"])
    names = (name for name in ("optimality", "score") if row[name] is not None)
    return row | {f"{name}_error": above[name] - row[name] for name in names}


def _summarise(rows: list[Row]) -> Row:
    alike = (*ENV_KEYS, "policy", "task", "reference", *_ENV_FIGURES, *_LABELS)
    found = {key: rows[0][key] for key in alike} | {"seeds": len(rows)}
    found["reward"], found["half_width"] = _mean(rows, "reward", "half_width")
    for name in ("optimality", "score"):
        found[name], found[f"{name}_half_width"] = _mean(rows, name, f"{name}_error")
    return found


def _mean(rows: list[Row], key: str, own_error: str) -> tuple[float | None, float | None]:
    """One seed has no spread, and keeps the half-width of its own evaluation."""
    values = [row[key] for row in rows]
    if None in values:
        return None, None
    if len(values) == 1:
        return values[0], rows[0][own_error]
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), float(special.stdtrit(len(values) - 1, 0.975)) * error


def _tasks(rows: list[Row]) -> list[str]:
    """Each row's env, by its name and what varies. Envs that differ get different names."""
    keys = (*ENV_KEYS, *RAW_ARGUMENTS)
    values = collections.defaultdict(set)
    for row, key in itertools.product(rows, keys):
        values[row["name"], key].add(json.dumps(row[key]))

    def text(value: Any) -> str:
        if isinstance(value, list):
            return "/".join(f"{item:.3g}" for item in value[:6]) + "/…" * (len(value) > 6)
        return f"{value:g}" if isinstance(value, float) else str(value or "")

    names, alike = [], {}  # type: ignore[var-annotated]
    for row in rows:
        varying = (key for key in keys if len(values[row["name"], key]) > 1)
        shown = (key for key in varying if row[key] is not None or key == "horizon")
        parts = (_PREFIXES.get(key, f"{key}=") + text(row[key]) for key in shown)
        name = " ".join(filter(None, [row["name"], *parts])) or row["observation"]
        envs = alike.setdefault(name, {})
        number = envs.setdefault(row["env"], len(envs) + 1)
        names.append(name if number == 1 else f"{name} ({number})")
    return names
