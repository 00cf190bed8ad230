"""A sweep's tables and plots, made from its finished cells."""

import itertools
import math
import statistics
from pathlib import Path

from scipy import special

from channel_env.storage import write_atomically
from channel_env.world import RAW_ARGUMENTS
from channel_lab import output
from channel_lab.cases import SHARED_KEYS
from channel_lab.sweeps.cell import RESULT_KEYS, Cell
from channel_lab.sweeps.plots import plot_report, plot_summary
from channel_lab.sweeps.regret_plot import plot_regret
from channel_lab.sweeps.selection import ENV_KEYS, SLOT_KEYS
from channel_lab.sweeps.study import Study
from channel_lab.sweeps.suite import OVERALL_KEYS, Row, Suite

_LABELS = (*RAW_ARGUMENTS, "name")
_ENV_FIGURES = ("closed", "stay", "low", "high")
_MEANS = ("reward", "half_width", "score", "score_half_width", "reference")
# A later release adds its columns at the end.
_ROW_KEYS = ("seed", *_MEANS[:3], "reference", *RESULT_KEYS[2:], "optimality", "closed")
_SUMMARY_KEYS = ("seeds", *_MEANS, "optimality", "optimality_half_width", *_ENV_FIGURES)
_MARKS = ("above_bound", "over_budget")
_EFFORT = ("steps_taken", "all_steps_counted")
_LIFE = ("regret", "early_optimality")
_OVER_BUDGET = 1.02  # a learner finishes its last rollout
_MAX_PRINTED = 200


def write(study: Study, out: Path, as_json: bool, overrides: str) -> None:
    """The tables hold the policies that were asked for. The report adds the reference columns."""
    asked = {cell.policy for cell in study.cells}
    cells = {cell.key: cell for cell in study.cells if cell.key in study.results} | study.packaged
    rows = [_row(cell, study) | {"overrides": overrides or None} for cell in cells.values()]
    groups = itertools.groupby(rows, lambda row: (row["task"], row["policy"]))
    suite = Suite.of(rows, [_summarise(list(group)) for _, group in groups])
    rows, summary, overall = (
        [row for row in table if row["policy"] in asked]
        for table in (suite.rows, suite.summary, suite.overall)
    )
    columns = (*ENV_KEYS, "policy", *_ROW_KEYS, *_LABELS, *SHARED_KEYS, *_MARKS, *_EFFORT)
    columns += ("overrides", *SLOT_KEYS, *_LIFE, "packaged")
    output.write_csv(out / "results.csv", rows, columns)
    if others := [row for row in suite.rows if row["policy"] not in asked]:
        output.write_csv(out / "references.csv", others, columns)
    columns = (*ENV_KEYS, "policy", *_SUMMARY_KEYS, *_LABELS, *_MARKS, "overrides", *SLOT_KEYS)
    columns += (*(f"{name}{end}" for name in _LIFE for end in ("", "_half_width")), "packaged")
    output.write_csv(out / "summary.csv", summary, columns)
    if summary:
        output.write_csv(out / "overall.csv", overall, OVERALL_KEYS)
        write_atomically(out / "report.md", suite.markdown().encode())
        write_atomically(out / "report.tex", suite.latex().encode())
        plot_report(suite, out / "report.png")
        plot_summary(suite, "reward", out / "reward.png")
        plot_summary(suite, "optimality", out / "score.png")
        if suite.online:
            plot_regret(suite, out / "regret.png")
    if as_json:
        output.print_json(summary)
        for remark in suite.remarks():
            output.note(remark)
    elif summary:
        header, body, foot = suite.table()
        output.print_table("Each policy on each task", header, body[:_MAX_PRINTED] + foot)
        for paragraph in (suite.caption(), *suite.remarks()):
            output.say(paragraph)
        report = out / "report.md"
        output.say(f"The report is {report}, with .tex and .png, and all rows beside it.")


def _row(cell: Cell, study: Study) -> Row:
    result = study.results[cell.key]
    unknown = ("optimality", "score", "reference", *_ENV_FIGURES, *_LIFE)
    row: Row = dict.fromkeys((*_LABELS, *SLOT_KEYS, *_EFFORT, *unknown))
    row |= cell.settings | cell.labels | result | {"packaged": cell.key in study.packaged}
    row["trains"], row["above_bound"] = cell.learns or cell.entrant is not None, False
    row["over_budget"] = (row["steps_taken"] or 0) > _OVER_BUDGET * (row["steps"] or math.inf)
    scale = study.scales.get(cell.task.key)  # if there is none, that failure was reported
    return row if scale is None else row | cell.read(result, scale)


def _summarise(rows: list[Row]) -> Row:
    """In a family each seed has its own env. Of what differs, only the bracket is averaged."""
    alike = (*ENV_KEYS, "policy", "task", "reference", *_ENV_FIGURES, *_LABELS, "overrides")
    found: Row = {}
    for key in (*alike, *SLOT_KEYS, "packaged"):
        first, *others = values = [row[key] for row in rows]
        found[key] = first if all(value == first for value in others) else None
        if found[key] is None and key in _ENV_FIGURES and None not in values:
            found[key] = False if key == "closed" else statistics.fmean(values)
    found |= {"seeds": len(rows)} | {mark: any(row[mark] for row in rows) for mark in _MARKS}
    found["reward"], found["half_width"] = _mean(rows, "reward", "half_width")
    for name in ("optimality", "score", *_LIFE):
        found[name], found[f"{name}_half_width"] = _mean(rows, name, f"{name}_error")
    return found


def _mean(rows: list[Row], key: str, own_error: str) -> tuple[float | None, float | None]:
    """One seed has no spread, and keeps the half-width of its own evaluation."""
    values = [row[key] for row in rows]
    if None in values:
        return None, None
    if len(values) == 1:
        return values[0], rows[0].get(own_error)
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), float(special.stdtrit(len(values) - 1, 0.975)) * error
