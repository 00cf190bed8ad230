"""The table of a sweep's report: each policy on each task, and over all tasks."""

from typing import NamedTuple

from channel_lab import output
from channel_lab.sweeps.life import EARLY
from channel_lab.sweeps.overall import Overall
from channel_lab.sweeps.rows import CellRow, SummaryRow
from channel_lab.sweeps.suite import Seeds, Suite

_MOST_SEEDS_SHOWN = 20
_EARLY_TITLE = f"… after {EARLY:,} slots"

Line = list[str]  # its title, and an entry for each policy


class Table(NamedTuple):
    header: Line
    body: list[Line]  # for each task
    foot: list[Line]  # over all tasks, with the headline first


def make_table(suite: Suite) -> Table:
    header = ["task", *map(suite.heading, suite.policies)]
    return Table(header, _body(suite), _foot(suite))


def _body(suite: Suite) -> list[Line]:
    rows = {(row["task"], row["policy"]): row for row in suite.summary}
    lines = []
    for task in suite.tasks:
        of_task = [rows.get((task, policy)) for policy in suite.policies]
        missing = [suite.incomplete.get((task, policy)) for policy in suite.policies]
        for title, entry in ((task, _result), (_EARLY_TITLE, _early), ("… regret", _regret)):
            entries = ["" if row is None else entry(row) for row in of_task]
            if any(entries) or entry is _result:
                lines.append([title, *map(_with_seeds, entries, missing)])
    return lines


def _with_seeds(entry: str, seeds: Seeds | None) -> str:
    return entry if seeds is None else f"{entry} ({seeds})".lstrip()


def _foot(suite: Suite) -> list[Line]:
    policies = suite.overall
    lines = [["mean, none below 0", *map(_headline, policies)]]
    if any(policy.early is not None for policy in policies):
        lines.append([_EARLY_TITLE, *(output.figure(policy.early, 3) for policy in policies)])
    if len(suite.seeds) > 1:
        for seed in suite.seeds[:_MOST_SEEDS_SHOWN]:
            means = [policy.by_seed.get(seed) for policy in policies]
            entries = ["" if mean is None else f"{mean:.3f}" for mean in means]
            lines.append([f"seed {seed}", *entries])
    counts = [f"{policy.tasks} of {suite.scored_tasks}" for policy in policies]
    lines.append(["tasks in the mean", *counts])
    if any(row["trains"] for row in suite.rows) and not suite.online:
        steps = [_steps(suite.rows_of(policy)) for policy in suite.policies]
        lines.append(["training steps", *steps])
    return lines


def _result(row: SummaryRow) -> str:
    if row["optimality"] is None:
        text = f"({_interval(row['reward'], row['half_width'])})"
    else:
        text = _optimality(row["optimality"], row["optimality_half_width"], row["closed"])
    return f"{text} !" if row["above_bound"] else text


def _early(row: SummaryRow) -> str:
    if row["early_optimality"] is None:
        return ""
    return _optimality(row["early_optimality"], row["early_optimality_half_width"], row["closed"])


def _regret(row: SummaryRow) -> str:
    half_width = row["regret_half_width"]
    if row["regret"] is None or half_width is None:
        return ""
    if half_width >= 3:
        digits = 0
    elif half_width >= 0.3:
        digits = 1
    else:
        digits = 3
    text = _interval(row["regret"], half_width, digits)
    return text if row["closed"] else f"≤ {text}"


def _headline(policy: Overall) -> str:
    if policy.headline is None:
        return ""
    return _optimality(*policy.headline, closed=not policy.headline_is_lower_bound)


def _optimality(value: float, half_width: float | None, closed: bool | None) -> str:
    return output.bound_sign(value, bool(closed)) + _interval(value, half_width)


def _interval(value: float, half_width: float | None, digits: int = 3) -> str:
    text = f"{value:z.{digits}f}"
    return text if half_width is None else f"{text} ± {half_width:.{digits}f}"


def _steps(rows: list[CellRow]) -> str:
    """The fewest and the most that a cell took."""
    taken = [row["steps_taken"] for row in rows if "steps_taken" in row]
    if not taken:
        return "unknown" if any(row["trains"] for row in rows) else ""
    text = output.span(f"{min(taken):,}", f"{max(taken):,}")
    if any(row.get("all_steps_counted") is False for row in rows):
        text = f"≥ {text}"
    if any(row["over_budget"] for row in rows):
        text += " !"
    return text
