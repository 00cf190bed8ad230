"""A sweep's tables and plots, made from its finished cells."""

import itertools
import json
import math
import statistics
from pathlib import Path
from typing import Any

from scipy import special

from channel_lab import output
from channel_lab.plots.sweep import plot_summary
from channel_lab.sweeps.cell import RESULT_KEYS, Cell
from channel_lab.sweeps.spec import ENV_KEYS

_SUMMARY_KEYS = ("seeds", "reward", "half_width", "score", "score_half_width", "reference")
_MAX_PRINTED = 200


def write(cells: list[Cell], results: dict[str, Any], out: Path, as_json: bool) -> None:
    rows = [
        cell.settings | {"trace": cell.trace_name} | results[cell.key]
        for cell in cells
        if cell.key in results
    ]
    output.write_csv(out / "results.csv", rows, (*ENV_KEYS, "policy", "seed", *RESULT_KEYS))
    summary = [
        _summarise(list(group))
        for _, group in itertools.groupby(rows, lambda row: [row[k] for k in (*ENV_KEYS, "policy")])
    ]
    output.write_csv(out / "summary.csv", summary, (*ENV_KEYS, "policy", *_SUMMARY_KEYS))
    labels = _labels(summary)
    if summary:
        plot_summary(summary, labels, "reward", "half_width", out / "reward.png")
        plot_summary(summary, labels, "score", "score_half_width", out / "score.png")
    if as_json:
        output.print_json(summary)
        return
    lines = [
        [
            label,
            row["policy"],
            output.interval(row["reward"], row["half_width"]),
            "-" if row["score"] is None else f"{row['score']:.3f}",
            row["reference"],
        ]
        for label, row in zip(labels, summary[:_MAX_PRINTED], strict=False)
    ]
    header = ("env", "policy", "reward", "score", "a score of 1 is")
    output.print_table("Means over seeds, with 95% half-widths across them", header, lines)
    output.say(f"All rows are in {out / 'results.csv'} and summary.csv, with plots beside them.")


def _summarise(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One seed has no spread, and keeps the half-width of its own evaluation."""
    reward, half_width = _mean([row["reward"] for row in rows])
    scores = [row["score"] for row in rows]
    score, score_half_width = (None, None) if None in scores else _mean(scores)
    half_width = rows[0]["half_width"] if half_width is None else half_width
    values = (len(rows), reward, half_width, score, score_half_width, rows[0]["reference"])
    settings = {key: rows[0][key] for key in (*ENV_KEYS, "policy")}
    return settings | dict(zip(_SUMMARY_KEYS, values, strict=True))


def _mean(values: list[float]) -> tuple[float, float | None]:
    if len(values) == 1:
        return values[0], None
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), float(special.stdtrit(len(values) - 1, 0.975)) * error


def _labels(rows: list[dict[str, Any]]) -> list[str]:
    """Each row's env, told by the arguments that vary."""
    varying = [key for key in ENV_KEYS if len({json.dumps(row[key]) for row in rows}) > 1]
    short = {"observation": "", "timing": "", "trace": "", "n_channels": "n=", "gamma": "γ="}
    short |= {"recovery_rate": "λ=", "switch_cost": "c="}

    def text(value: Any) -> str:
        if isinstance(value, list):
            return "/".join(f"{item:.3g}" for item in value[:6]) + "/…" * (len(value) > 6)
        return f"{value:g}" if isinstance(value, float) else str(value or "")

    return [
        " ".join(short.get(key, f"{key}=") + text(row[key]) for key in varying or ["observation"])
        for row in rows
    ]
