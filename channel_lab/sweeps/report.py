"""A sweep's tables and plots, made from its finished cells."""

import itertools
import json
import math
import statistics
from pathlib import Path
from typing import Any

from scipy import special

from channel_env.storage import write_atomically
from channel_lab import output
from channel_lab.plots.sweep import plot_report, plot_summary
from channel_lab.sweeps.cell import RESULT_KEYS, Cell
from channel_lab.sweeps.spec import ENV_KEYS
from channel_lab.sweeps.suite import Row, Suite

_SUMMARY_KEYS = ("seeds", "reward", "half_width", "score", "score_half_width", "reference")
_MAX_PRINTED = 200


def write(cells: list[Cell], results: dict[str, Any], out: Path, as_json: bool) -> None:
    rows = [_row(cell, results[cell.key]) for cell in cells if cell.key in results]
    for row, task in zip(rows, _tasks(rows), strict=True):
        row["task"] = task
    output.write_csv(out / "results.csv", rows, (*ENV_KEYS, "policy", "seed", *RESULT_KEYS))
    groups = itertools.groupby(rows, lambda row: (row["task"], row["policy"]))
    summary = [_summarise(list(group)) for _, group in groups]
    output.write_csv(out / "summary.csv", summary, (*ENV_KEYS, "policy", *_SUMMARY_KEYS))
    suite = Suite.of(rows, summary)
    if summary:
        output.write_csv(out / "overall.csv", suite.overall)
        write_atomically(out / "report.md", suite.markdown().encode())
        write_atomically(out / "report.tex", suite.latex().encode())
        plot_report(suite, out / "report.png")
        plot_summary(suite, "reward", out / "reward.png")
        plot_summary(suite, "score", out / "score.png")
    if as_json:
        output.print_json(summary)
    elif summary:
        header, body, foot = suite.table()
        output.print_table("Each policy on each task", header, body[:_MAX_PRINTED] + foot)
        output.say(suite.caption())
        output.say(
            f"The report is {out / 'report.md'}, with .tex and .png, and all rows beside it."
        )


def _row(cell: Cell, result: Row) -> Row:
    reference = cell.case.reference
    error = result["half_width"] / ((reference.best - reference.stay) or 1.0)
    return cell.settings | {"trace": cell.trace_name} | result | {"score_error": error}


def _summarise(rows: list[Row]) -> Row:
    found = {key: rows[0][key] for key in (*ENV_KEYS, "policy", "task", "reference")}
    found["seeds"] = len(rows)
    found["reward"], found["half_width"] = _mean(rows, "reward", "half_width")
    found["score"], found["score_half_width"] = _mean(rows, "score", "score_error")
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
    """Each row's env, told by the arguments that vary. Envs that differ get different names."""
    varying = [key for key in ENV_KEYS if len({json.dumps(row[key]) for row in rows}) > 1]
    short = {"observation": "", "timing": "", "trace": "", "n_channels": "n=", "gamma": "γ="}
    short |= {"recovery_rate": "λ=", "switch_cost": "c="}

    def text(value: Any) -> str:
        if isinstance(value, list):
            return "/".join(f"{item:.3g}" for item in value[:6]) + "/…" * (len(value) > 6)
        return f"{value:g}" if isinstance(value, float) else str(value or "")

    names, alike = [], {}  # type: ignore[var-annotated]
    for row in rows:
        parts = (short.get(key, f"{key}=") + text(row[key]) for key in varying or ["observation"])
        name = " ".join(filter(None, parts))
        envs = alike.setdefault(name, {})
        number = envs.setdefault(json.dumps([row[key] for key in varying]), len(envs) + 1)
        names.append(name if number == 1 else f"{name} ({number})")
    return names
