"""Every baseline in one case, the bounds of a recording, and the policy to deploy."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

import baselines
from baselines import catalogue, evaluation, scoring
from baselines.policies.stay import STAY
from baselines.policy import Policy
from baselines.solvers import clairvoyant
from channel_env.traces.fitting import fit_trace
from channel_lab import output
from channel_lab.cases import Case

_SHORT_RECORDING = 200  # samples to report on


@dataclasses.dataclass
class Comparison:
    case: Case
    rows: list[dict[str, Any]]
    best: Policy
    advice: str | None = None

    def in_timing(self, timing: str) -> Case:
        return self.case if timing == self.case.world.timing else self.case.replace(timing=timing)


def compare_baselines(
    case: Case,
    duration: float | None,
    seed: int,
    advance: output.Advance,
    asked: Collection[str] = (),
) -> Comparison:
    # Where the beliefs are exact there is nothing to learn, and adaptive is slow to measure.
    needless = case.world.modelled and not case.world.raw and "adaptive" not in asked
    names = catalogue.names_for(case.world, without=("adaptive",) * needless)
    if (
        not case.world.partial
        and case.world.equal
        and case.world.timing != "slotted"
        and "optimal" in names
    ):
        names.remove("optimal")  # it is whittle there
    if case.world.raw and "optimal" in names:
        names.remove("optimal")  # it is bayes there
    made: list[Policy] = []
    rows: list[dict[str, Any]] = []
    for name in names:
        advance(len(rows), len(names))
        made.append(baselines.make(name, case.practice, seed=seed))
        rows.append(case.measure(made[-1], duration, seed))
    world = case.world
    if world.n_users or (world.trace is None and (world.equal or not world.modelled)):
        comparison = Comparison(case, rows, made[np.argmax([row["reward"] for row in rows])])
    else:
        comparison = Comparison(case, rows, scoring.best_baseline(case.practice))
        _recommend(comparison, duration, seed)
    if world.trace is not None and not world.n_users:
        rows += _bounds(case, duration)
    advance(len(names), len(names))
    return comparison


def _recommend(comparison: Comparison, duration: float | None, seed: int) -> None:
    best, world = comparison.best, comparison.case.world
    gain, half_width = evaluation.lead(best, STAY(world), world, duration, seed)
    row = next(row for row in comparison.rows if row["policy"] == best.name)
    row |= {"recommended": True, "gain": gain, "gain_half_width": half_width}
    channel = int(np.argmax(world.gammas))
    fixed = world.trace.names[channel] if world.trace else f"channel {channel}"
    if best.name == "stay":
        comparison.advice = f"Recommended: stay on {fixed}. No baseline gains by switching."
        return
    setting = ""
    if best.threshold is not None:
        setting = f" with {catalogue.CATALOGUE[best.name].threshold} = {best.threshold:.4g}"
    chosen = ", chosen on the first half" if world.trace else ""
    doubt = "" if gain > half_width else ", which is no clear gain"
    comparison.advice = (
        f"Recommended: {best.name}{setting}{chosen}. It gains "
        f"{output.interval(gain, half_width)} over staying on {fixed}{doubt}."
    )


def _bounds(case: Case, duration: float | None) -> list[dict[str, Any]]:
    """What hindsight would earn: on the best channel, and on the best path."""
    world, trace = case.world, case.world.trace
    assert trace is not None
    trace = trace if duration is None else trace.until(duration)
    shares = [float(column @ trace.lengths) / trace.duration for column in trace.states.T]
    hindsight = STAY(dataclasses.replace(world, gammas=tuple(shares)))
    fixed = case.row("best-fixed", baselines.evaluate(hindsight, world, duration), max(shares))
    most = clairvoyant.reward(trace, world.switch_cost)
    bound = case.row("clairvoyant", baselines.Result(most, 0.0, np.nan, np.nan), most)
    return [fixed, bound | {"good_fraction": None, "switch_rate": None}]


def recording_notes(case: Case) -> list[str]:
    """What to know before trusting a comparison on a recording."""
    world, first = case.world, case.practice.trace
    if world.trace is None or first is None:
        return []
    notes = [
        f"Models and thresholds come from the first {len(first.times):,} samples alone. "
        "best-fixed and clairvoyant use hindsight, so no radio can run them."
    ]
    notes += [f"In the first half: {note}" for note in fit_trace(first).notes]
    if len(world.trace.times) < _SHORT_RECORDING:
        notes.append(
            f"{len(world.trace.times)} samples are too few to trust these figures or their "
            "half-widths: record for longer."
        )
    if world.timing != "slotted":
        notes.append(
            "Here a sample holds until the next, and the radio may try several channels within "
            "one. For one choice per sample, give --timing slotted."
        )
    return notes
