"""The tables of a sweep's report. The ranking is its answer, and the others give the details."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import pandas as pd

from channel_lab import output
from channel_lab.cells.life import EARLY
from channel_lab.sweeps.suite import Suite, of_policy

_MOST_SEEDS_SHOWN = 20
_EARLY_SLOTS = f"first {EARLY:,} slots"

Heading = Callable[[str], str]  # what stands for a policy


class Table(NamedTuple):
    title: str
    text: pd.DataFrame  # whose first column names the lines
    bold: Collection[int] = ()  # the numbers of some lines


def ranking(suite: Suite, heading: Heading) -> Table:
    """A line for each policy, the best first."""
    ranked = suite.ranking
    tasks = len(suite.scored_tasks)
    text = pd.DataFrame({"policy": [heading(policy) for policy in ranked.index]})
    text["mean optimality"] = _marked(_means(ranked, "clipped_mean"), ranked["above_bound"])
    if ranked["early"].notna().any():
        text[_EARLY_SLOTS] = _means(ranked, "early")
    if (ranked["tasks"] < tasks).any():
        text["tasks in the mean"] = [f"{count} of {tasks}" for count in ranked["tasks"]]
    if suite.learners and not suite.online:
        steps = [_steps(suite, policy) for policy in ranked.index]
        text["training steps"] = _marked(steps, ranked["over_budget"])
    bold = [number for number, policy in enumerate(ranked.index) if policy in suite.contenders]
    return Table("Each policy over all tasks", text, bold)


def by_task(suite: Suite, heading: Heading) -> Table:
    """Each policy's optimality, with its mean as the last line."""
    summary = suite.summary
    optimalities = _optimalities(summary, "optimality", summary["closed"])
    rewards = map(_interval, summary["reward"], summary["half_width"])
    results = [one or f"({reward})" for one, reward in zip(optimalities, rewards, strict=True)]
    entries = _by_task_and_policy(suite, _marked(results, summary["above_bound"]))
    means = _means(suite.overall, "clipped_mean")
    if any(means):
        last_line = pd.DataFrame([means], ["mean, none below 0"], entries.columns)
        entries = pd.concat([entries, last_line])
    return Table("Optimality on each task", _titled("task", entries, heading), [len(suite.tasks)])


def details(suite: Suite) -> list[Table]:
    """Those of the further tables that have anything in them."""
    summary = suite.summary
    early = _optimalities(summary, "early_optimality", summary["closed"])
    regrets = list(map(_regret, summary["regret"], summary["regret_half_width"], summary["closed"]))
    tables = [_paired_differences(suite)]
    for title, entries in (
        (f"Optimality over the {_EARLY_SLOTS}", early),
        ("Regret, the reward lost against the optimum", regrets),
    ):
        if any(entries):
            text = _titled("task", _by_task_and_policy(suite, entries), suite.heading)
            tables.append(Table(title, text))
    if len(suite.seeds) > 1:
        means = suite.by_seed.head(_MOST_SEEDS_SHOWN).map(_interval)
        tables.append(Table("Mean optimality of each seed", _titled("seed", means, suite.heading)))
    return [table for table in tables if table.text.iloc[:, 1:].ne("").any(axis=None)]


def _titled(title: str, entries: pd.DataFrame, heading: Heading) -> pd.DataFrame:
    """With the index as its first column, even if a policy's label is the same as `title`."""
    text = entries.rename(index=str, columns=heading)
    return text.reset_index(names=title, allow_duplicates=True)


def _by_task_and_policy(suite: Suite, entries: list[str]) -> pd.DataFrame:
    """From an entry for each row of the summary."""
    text = suite.summary.assign(entry=entries).pivot(index="task", columns="policy", values="entry")
    text = text.reindex(index=suite.tasks, columns=suite.policies).astype("string").fillna("")
    for (task, policy), seeds in suite.incomplete.items():
        text.loc[task, policy] = f"{text[policy][task]} ({seeds})".lstrip()
    return text


def _paired_differences(suite: Suite) -> Table:
    ranked = suite.ranking.index
    entries = pd.DataFrame(index=ranked)
    for policy in ranked[ranked.isin(suite.contenders)]:
        leads = suite.leads_of(policy).reindex(ranked)
        entries[policy] = list(map(_interval, leads["difference"], leads["half_width"]))
    entries = entries[entries.ne("").any(axis="columns")].rename(index=suite.heading)
    return Table("Paired differences in mean optimality", _titled("lead over", entries, str))


def _means(overall: pd.DataFrame, column: str) -> list[str]:
    return _optimalities(overall, column, closed=~overall["is_lower_bound"])


def _optimalities(frame: pd.DataFrame, column: str, closed: Iterable[bool]) -> list[str]:
    return list(map(_optimality, frame[column], frame[f"{column}_half_width"], closed))


def _optimality(value: float, half_width: float, closed: bool) -> str:
    text = _interval(value, half_width)
    return text and output.bound_sign(value, closed) + text


def _regret(value: float, half_width: float, closed: bool) -> str:
    if half_width >= 3:
        digits = 0
    elif half_width >= 0.3:
        digits = 1
    else:
        digits = 3
    text = _interval(value, half_width, digits)
    return f"≤ {text}" if text and not closed else text


def _interval(value: float, half_width: float = math.nan, digits: int = 3) -> str:
    """Without whichever is missing."""
    if math.isnan(value):
        return ""
    text = f"{value:z.{digits}f}"
    return text if math.isnan(half_width) else f"{text} ± {half_width:.{digits}f}"


def _marked(entries: Iterable[str], marks: Iterable[bool]) -> list[str]:
    pairs = zip(entries, marks, strict=True)
    return [f"{entry} !".lstrip() if is_marked else entry for entry, is_marked in pairs]


def _steps(suite: Suite, policy: str) -> str:
    """The fewest and the most that a cell took."""
    cells = of_policy(suite.cells, policy)
    taken = cells["steps_taken"].dropna()
    if taken.empty:
        return "unknown" if policy in suite.learners and not cells.empty else ""
    text = output.span(f"{taken.min():,}", f"{taken.max():,}")
    return f"≥ {text}" if cells["all_steps_counted"].eq(False).any() else text
