"""The results of a sweep as one frame with a row for each cell, and all that follows from it."""

import collections
import functools
import math
from collections.abc import Collection, Iterable
from typing import NamedTuple, cast

import pandas as pd

from channel_env.wording import counted
from channel_lab.cells.cell import Cell
from channel_lab.sweeps import aggregates, columns
from channel_lab.sweeps.study import Study

_PAIR = ["task", "policy"]
# What the seeds of a task share, unless it is a family.
_SHARED = ["name", *columns.ENV, "reference", "closed", *columns.BRACKET, "packaged", "overrides"]
_OVER_BUDGET = 1.02  # a learner finishes its last rollout
_BLIND = ("stay", "random", "round-robin")  # baselines that make no use of the model


class Seeds(NamedTuple):
    """Those of one policy on one task."""

    finished: int
    planned: int

    def __str__(self) -> str:
        return f"{self.finished} of {counted(self.planned, 'seed')}"


class Suite:
    """A study's finished cells, and the packaged ones that stand beside them.

    If any policies are `shown`, it has those alone.
    """

    def __init__(self, study: Study, overrides: str, shown: Collection[str] = ()) -> None:
        planned = study.reported(shown)
        self.overrides = overrides
        self.online = any(cell.online for cell in planned)
        self.budget = next((cell.budget for cell in planned if cell.budget), None)
        self.given = {str(cell.labels["task"]): cell.given for cell in planned}  # by task
        self.tasks = list(self.given)
        self.policies = _policies_of(planned)
        self.asked = _policies_of(study.cells)
        self.own = _policies_of(cell for cell in planned if cell.entrant.is_users_own)
        self.learners = _policies_of(cell for cell in planned if cell.entrant.trains)
        self.packaged = _policies_of(cell for cell in planned if cell.key in study.packaged)
        self.seeds = sorted({cell.seed for cell in planned})

        finished = [cell for cell in planned if cell.key in study.results]
        self.cells = _frame(finished, study, overrides)
        wanted = collections.Counter(map(_task_and_policy, planned))
        found = collections.Counter(map(_task_and_policy, finished))
        # By task and policy, wherever a cell has failed.
        self.incomplete = {pair: Seeds(found[pair], wanted[pair]) for pair in wanted - found}

        self.summary = _summary(self.cells)
        self.summary["missing_seeds"] = [wanted[pair] - found[pair] for pair in found]
        self.counting = aggregates.counting_cells(self.cells, len(self.seeds))
        self.overall = aggregates.overall(self.counting, self.policies)
        self.overall["seeds"] = len(self.seeds)
        marks = self.cells.groupby("policy")[list(columns.MARKS)].any()
        self.overall[marks.columns] = marks.reindex(self.policies, fill_value=False)

    @functools.cached_property
    def paired(self) -> pd.DataFrame:
        """Each policy that was asked for, against each other one."""
        places = {policy: place for place, policy in enumerate(self.policies)}
        leads = pd.concat(aggregates.paired(self.counting, policy) for policy in self.asked)
        return leads.sort_values(["policy", "other"], key=lambda names: names.map(places))

    def leads_of(self, policy: str) -> pd.DataFrame:
        """Over all common tasks, by the other policy."""
        pairs = self.paired
        return pairs[(pairs["policy"] == policy) & (pairs["task"] == "")].set_index("other")

    @functools.cached_property
    def by_seed(self) -> pd.DataFrame:
        """The ranking's mean, with a row for each seed and a column for each policy."""
        means = self.counting.groupby(["seed", "policy"])["clipped"].mean().unstack()
        return means.reindex(index=self.seeds, columns=self.policies)

    @functools.cached_property
    def ranking(self) -> pd.DataFrame:
        """The best first. Failed cells may raise a mean, so a policy that has any comes last."""
        is_whole = [not self.missing_seeds(policy) for policy in self.policies]
        ranked = self.overall.assign(is_whole=is_whole)
        return ranked.sort_values(["is_whole", "clipped_mean"], ascending=False)

    @property
    def has_arms(self) -> bool:
        return bool(self.cells["arms"].notna().any())

    @property
    def has_channels(self) -> bool:
        return bool(self.cells["arms"].isna().any())

    @property
    def contenders(self) -> list[str]:
        """The user's own agents, or else the policies that were named beside packaged ones."""
        if self.own:
            return self.own
        has_others = any(policy not in self.asked for policy in self.policies)
        return self.asked if has_others else []

    def is_given_the_model(self, policy: str) -> bool:
        """Whether it is a baseline that knows what the online protocol keeps from a learner."""
        return self.online and policy not in (*self.learners, *_BLIND)

    @functools.cached_property
    def scored_tasks(self) -> set[str]:
        """Those in which something beats staying."""
        return set(self.summary["task"][self.summary["optimality"].notna()])

    @property
    def unscored_tasks(self) -> set[str]:
        """Those with a result, but with no optimality."""
        return set(self.summary["task"]) - self.scored_tasks

    @functools.cached_property
    def open_tasks(self) -> set[str]:
        return set(self.summary["task"][self.summary["closed"].eq(False)])

    def missing_seeds(self, policy: str) -> dict[str, Seeds]:
        """By task, where it has not finished them all."""
        return {task: seeds for (task, one), seeds in self.incomplete.items() if one == policy}

    def heading(self, policy: str) -> str:
        return f"{policy} †" if policy in self.packaged else policy


def of_policy(frame: pd.DataFrame, policy: str) -> pd.DataFrame:
    return frame[frame["policy"] == policy]


def records(frame: pd.DataFrame) -> list[dict[str, object]]:
    """Its rows in Python's own types, with None for a gap."""
    plain = frame.astype(object).where(frame.notna(), None)
    return cast(list[dict[str, object]], plain.to_dict("records"))


def _policies_of(cells: Iterable[Cell]) -> list[str]:
    return list(dict.fromkeys(cell.policy for cell in cells))


def _task_and_policy(cell: Cell) -> tuple[str, str]:
    return str(cell.labels["task"]), cell.policy


def _frame(cells: list[Cell], study: Study, overrides: str) -> pd.DataFrame:
    rows = [_row(cell, study) | {"overrides": overrides or None} for cell in cells]
    frame = pd.DataFrame(rows, columns=list(columns.CELLS), dtype=object)
    return frame.astype(dict.fromkeys(columns.FLOATS, float) | dict.fromkeys(columns.MARKS, bool))


def _row(cell: Cell, study: Study) -> dict[str, object]:
    result = study.results[cell.key]
    scale = study.scales.get(cell.task.key)  # if there is none, that failure was reported
    allowed = math.inf if cell.budget is None else _OVER_BUDGET * cell.budget
    return {
        **cell.settings,
        **cell.labels,
        **result,
        "above_bound": False,
        **({} if scale is None else cell.read(result, scale)),
        "packaged": cell.key in study.packaged,
        "over_budget": result.get("steps_taken", 0) > allowed,
    }


def _summary(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each task and policy."""
    groups = cells.groupby(_PAIR, sort=False)
    named_alike = cells.rename(columns={"half_width": "reward_half_width"})
    quantities = ("reward", *columns.ESTIMATES)
    parts = [
        _shared(cells),
        groups.size().rename("seeds"),
        groups[list(columns.MARKS)].any(),
        *(aggregates.over_seeds(named_alike, _PAIR, quantity) for quantity in quantities),
    ]
    summary = pd.concat(parts, axis=1).reset_index()
    return summary.rename(columns={"reward_half_width": "half_width"})


def _shared(cells: pd.DataFrame) -> pd.DataFrame:
    """In a family each seed has its own env. Of what differs, only the bracket is averaged."""
    by_pair = cells.set_index(_PAIR)[_SHARED]
    first = by_pair[~by_pair.index.duplicated()]
    as_text = by_pair.map(repr)  # as a list cannot be counted
    differs = as_text.groupby(_PAIR, sort=False).nunique() > 1
    shared = first.mask(differs)
    for end in columns.BRACKET:
        means = aggregates.over_seeds(cells, _PAIR, end)[end]
        shared[end] = first[end].mask(differs[end], means)
    shared["closed"] = shared["closed"].mask(differs["closed"] & shared["high"].notna(), False)
    return shared
