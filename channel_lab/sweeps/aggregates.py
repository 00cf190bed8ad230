"""Means over seeds and over tasks, from a frame with a row for each cell.

The tasks are fixed, and the seeds are the sample. A seed's tasks share its channel paths, so they
are averaged first, and Student's interval is taken across the seeds.
"""

from collections.abc import Collection

import pandas as pd

from channel_lab import output
from channel_lab.intervals import student_factor

_TRIMMED = 4  # the interquartile mean drops one in so many tasks at each end


def over_seeds(cells: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """The column's mean and its half-width, by these keys. Both are NaN if a seed has no value.

    One seed has no spread, and keeps the half-width of its own evaluation, if it has one.
    """
    groups = cells.groupby(keys, sort=False)
    seeds = groups.size()
    name = f"{column}_half_width"
    half_widths = groups[column].sem() * student_factor(seeds)
    if name in cells:
        half_widths = half_widths.where(seeds > 1, groups[name].first())
    means = pd.DataFrame({column: groups[column].mean(), name: half_widths})
    return means.where(groups[column].count() == seeds, axis="index")


def over_tasks(cells: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """The same for each seed's mean over its tasks, whose evaluations are taken to err together."""
    columns = [name for name in (column, f"{column}_half_width") if name in cells]
    groups = cells.groupby([key, "seed"], sort=False)
    by_seed = groups[columns].mean().where(groups[column].count() == groups.size(), axis="index")
    return over_seeds(by_seed.reset_index(), [key], column)


def counting_cells(cells: pd.DataFrame, seeds: int) -> pd.DataFrame:
    """Those of the tasks on which a policy has, for every seed, an optimality within the bound.

    They get the columns `clipped` and `early`, in which a result below 0 counts as 0.
    """
    rated = cells[cells["optimality"].notna() & ~cells["above_bound"]]
    whole = rated[rated.groupby(["policy", "task"])["optimality"].transform("size") == seeds]
    may_be_positive = whole["optimality"] + whole["optimality_half_width"] > 0
    needed = ["policy", "task", "seed", "closed", "optimality", "optimality_half_width"]
    return whole[needed].assign(
        clipped=whole["optimality"].clip(lower=0),
        clipped_half_width=whole["optimality_half_width"].where(may_be_positive, 0),
        early=whole["early_optimality"].clip(lower=0),
    )


def overall(counting: pd.DataFrame, policies: list[str]) -> pd.DataFrame:
    """Each policy's figures over all its tasks that count."""
    means = {
        "mean": over_tasks(counting, "policy", "optimality"),
        "IQM": over_tasks(_of_middle_tasks(counting), "policy", "optimality"),
        "clipped_mean": over_tasks(counting, "policy", "clipped"),
        "early": over_tasks(counting, "policy", "early"),
    }
    named = [one.set_axis([name, f"{name}_half_width"], axis=1) for name, one in means.items()]
    found = pd.concat(named, axis=1).reindex(policies)
    found["tasks"] = counting.groupby("policy")["task"].nunique().reindex(policies, fill_value=0)
    signs = _signs(counting)
    found["is_lower_bound"] = ["≥" in signs.get(policy, ()) for policy in policies]
    found["bound"] = [_bound(signs.get(policy, ())) for policy in policies]
    return found.assign(policy=policies).rename_axis(None)


def _of_middle_tasks(counting: pd.DataFrame) -> pd.DataFrame:
    """Without the quarter of a policy's tasks where its mean is lowest, and where it is highest."""
    by_policy = counting.groupby(["policy", "task"])["optimality"].mean().groupby("policy")
    tasks = by_policy.transform("size")
    dropped = tasks // _TRIMMED
    is_middle = by_policy.rank(method="first").between(dropped + 1, tasks - dropped)
    return counting.merge(is_middle[is_middle].index.to_frame(index=False))


def _signs(counting: pd.DataFrame) -> dict[str, set[str]]:
    """By policy, those that stand before its results on tasks with an open bracket."""
    groups = counting.groupby(["policy", "task"], as_index=False)
    tasks = groups.agg(mean=("optimality", "mean"), closed=("closed", "all"))
    signs: dict[str, set[str]] = {}
    for policy, mean, closed in zip(tasks["policy"], tasks["mean"], tasks["closed"], strict=True):
        signs.setdefault(policy, set()).update(output.bound_sign(mean, closed).split())
    return signs


def _bound(signs: Collection[str]) -> str:
    """An open task's true figure is further from 0, so together they may or may not bound."""
    return "≈" if len(signs) > 1 else "".join(signs)


def paired(counting: pd.DataFrame, policy: str) -> pd.DataFrame:
    """This policy's lead over each other one: on all their common tasks, as task "", and on each.

    Under one seed, policies play the same instance on the same paths. So a seed's difference is
    free of the luck that they share. Over all tasks, a result below 0 counts as 0.
    """
    is_own = counting["policy"] == policy
    others = counting[~is_own].rename(columns={"policy": "other"})
    both = others.merge(counting[is_own], on=["task", "seed"], suffixes=("_of_other", ""))
    on_each = both.assign(difference=both["optimality"] - both["optimality_of_other"])
    on_all = both.assign(difference=both["clipped"] - both["clipped_of_other"])
    tasks = both.groupby("other")["task"].nunique()
    leads = [
        over_tasks(on_all, "other", "difference").assign(task="", tasks=tasks).reset_index(),
        over_seeds(on_each, ["other", "task"], "difference").reset_index(),
    ]
    found = pd.concat(leads).rename(columns={"difference_half_width": "half_width"})
    return found.assign(policy=policy)
