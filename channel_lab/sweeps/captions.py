"""The sentences of a sweep's report: where it comes from, how to read it, and what to doubt."""

import math
import re

import pandas as pd

from channel_env.wording import counted
from channel_lab import release
from channel_lab.sweeps.references import TUNING_SEEDS
from channel_lab.sweeps.suite import Seeds, Suite, of_policy

_ZERO_OF_ARMS = "the better of the best fixed set of arms and a random choice in each slot"


def provenance(suite: Suite) -> str:
    text = f"channel-select {release.VERSION}, {_seeds(suite.seeds)}"
    if suite.budget and suite.online:
        text += f", lives of {suite.budget:,} slots"
    elif suite.budget:
        text += f", a budget of {suite.budget:,} steps"
    text += "." + _on_tuning_seeds(suite)
    if suite.overrides:
        text += f" Not the spec as it stands: made with {suite.overrides}."
    return text


def _on_tuning_seeds(suite: Suite) -> str:
    tuning = [seed in TUNING_SEEDS for seed in suite.seeds]
    if not any(tuning) or suite.cells["family"].isna().any():
        return ""
    which = "These are the tuning seeds" if all(tuning) else "Some of these are tuning seeds"
    return f" {which}: report your results on seeds 0 to 9."


def _seeds(seeds: list[int]) -> str:
    if len(seeds) == 1:
        return f"seed {seeds[0]}"
    consecutive = seeds[-1] - seeds[0] == len(seeds) - 1
    if consecutive and len(seeds) > 3:
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seeds {', '.join(map(str, seeds))}"


def caption(suite: Suite) -> str:
    """How to read the ranking."""
    text = f"{provenance(suite)} {_meaning(suite)} Means over the seeds, with 95% half-widths. "
    text += "In the mean over tasks, a result below 0 counts as 0."
    if len(suite.seeds) > 1:
        text += " Where some runs collapse, a few seeds give too narrow an interval: see each."
    elif suite.online:
        text += " With one seed, intervals hold only the noise within that life."
    else:
        text += " With one seed, intervals hold the error of evaluation but not of training."
    if suite.open_tasks:
        text += " Where the optimum has only an upper bound, ≥ marks a lower bound."
    if suite.unscored_tasks:
        text += " A task on which nothing beats staying is left out of the mean, and its reward "
        text += "stands in parentheses."
    if (suite.overall["tasks"] < len(suite.scored_tasks)).any():
        text += " Compare means only between policies that ran the same tasks."
    if suite.packaged:
        text += " † marks reference results, which come with the package."
    return text


def _meaning(suite: Suite) -> str:
    if suite.online:
        quantity = "Optimality over one whole life"
        zero = "never switching from a channel picked at random"
        one = "the optimum of an agent that is given the model"
    else:
        quantity = "Optimality"
        zero = "never switching"
        one = "the optimum of the task"
    if not suite.has_channels:
        zero = _ZERO_OF_ARMS
    elif suite.has_arms:
        zero += f" (with arms, {_ZERO_OF_ARMS})"
    return f"{quantity}: 0 is {zero}, and 1 is {one}."


def leads(suite: Suite) -> list[str]:
    """How each contender fares against the best other learner, or else the best baseline."""
    ranked = suite.ranking.index[suite.ranking["tasks"] > 0]
    others = [policy for policy in ranked if policy not in suite.contenders]
    learners = [policy for policy in others if policy in suite.learners]
    if not others:
        return []
    rival = (learners or others)[0]
    role = "the best reference learner" if learners else "the best baseline"
    return [_lead(suite, policy, rival, role) for policy in ranked if policy in suite.contenders]


def _lead(suite: Suite, policy: str, rival: str, role: str) -> str:
    lead = suite.leads_of(policy).to_dict("index").get(rival)
    if lead is None:
        return f"{policy} has no task in common with {rival}, {role}."
    size = abs(lead["difference"])
    has_interval = not math.isnan(lead["half_width"])
    verb = "leads" if lead["difference"] >= 0 else "trails"
    text = f"{policy} {verb} {rival}, {role}, by {size:.3f}"
    if has_interval:
        text += f" ± {lead['half_width']:.3f}"
    if lead["tasks"] < len(suite.scored_tasks):
        text += f" on the {counted(int(lead['tasks']), 'task')} that both have"
    if not has_interval:
        return f"{text}. One seed gives no interval."
    verdict = "includes" if size <= lead["half_width"] else "excludes"
    return f"{text}. That paired 95% interval {verdict} 0."


def remarks(suite: Suite) -> list[str]:
    """What a reader must know of single policies."""
    found = []
    for policy in suite.policies:
        found += [f"{policy}: {text}." for text in _remarks_on(suite, policy)]
    return found + _warnings(suite.cells)


def _warnings(cells: pd.DataFrame) -> list[str]:
    """Of those that differ only in their figures, each policy gets the first."""
    found: dict[tuple[str, str], str] = {}  # by policy and kind
    warned = cells[["policy", "task", "warnings"]].explode("warnings").dropna()
    for policy, task, warning in warned.itertuples(index=False):
        without_figures = re.sub(r"[\d.]+", "", warning)
        found.setdefault((policy, without_figures), f"{policy}, on {task}: {warning}.")
    return list(found.values())


def _on_missing_seeds(missing: dict[str, Seeds]) -> str:
    task, seeds = next(iter(missing.items()))
    text = f"cells have failed, so it has {seeds} on {task}"
    if len(missing) > 1:
        text += f", and lacks seeds on {counted(len(missing) - 1, 'more task')}"
    return f"{text}. Such a task is left out of its mean, as the seeds that remain may flatter it"


def _remarks_on(suite: Suite, policy: str) -> list[str]:
    cells = of_policy(suite.cells, policy)
    texts = []
    if missing := suite.missing_seeds(policy):
        texts.append(_on_missing_seeds(missing))
    if suite.is_given_the_model(policy):
        texts.append("it is given the model, so it is no learner")
    if cells["above_bound"].any():
        texts.append(
            "! marks a result above the upper bound, which no agent that keeps to the task can "
            "earn. It is left out of the mean"
        )
    if cells["over_budget"].any():
        texts.append("! marks training steps over the budget")
    if cells["all_steps_counted"].eq(False).any():
        texts.append("it started other processes, whose steps could not be counted")
    if policy in suite.learners and cells["steps_taken"].isna().any():
        texts.append("some cells were stored without their steps")
    return texts
