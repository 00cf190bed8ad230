"""Every baseline in one case, the bounds of a recording, and the policy to deploy."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

import baselines
from baselines import catalogue
from baselines.evaluation.evaluate import lead
from baselines.optima.solvers import clairvoyant
from baselines.policies.stay import STAY
from channel_env.recordings.check import large_missing_share
from channel_env.recordings.exact import ExactTrace
from channel_env.recordings.fitting import fit_trace
from channel_env.recordings.trace import MISSING, Trace
from channel_env.world import World
from channel_lab import output
from channel_lab.cases import Case
from channel_lab.options import as_flags

_SELECTION_SEED = 2**128 + 2  # apart from the seeds that users pick
_FEWEST_TO_HOLD_OUT = 40
_SHORT_RECORDING = 200  # samples to report on


@dataclasses.dataclass
class Comparison:
    case: Case
    rows: list[dict[str, Any]]
    best: Any
    advice: str | None = None

    def in_timing(self, timing: str) -> Case:
        return self.case if timing == self.case.world.timing else self.case.replace(timing=timing)

    def by_timing(self) -> list["Comparison"]:
        """Rows in another timing are of another env. The advice goes with the baselines."""
        tables = []
        for timing in dict.fromkeys(row["timing"] for row in self.rows):
            rows = [row for row in self.rows if row["timing"] == timing]
            tables.append(Comparison(self.in_timing(timing), rows, self.best))
        tables[0].advice = self.advice
        return tables


def compare_baselines(
    case: Case,
    duration: float | None,
    seed: int,
    advance: output.Advance,
    asked: Collection[str] = (),
) -> Comparison:
    world = case.world
    without = _needless(world) if "adaptive" not in asked else ()
    if world.raw or (not world.partial and world.channels.equal and not world.slotted):
        without += ("optimal",)  # it is bayes or whittle there
    names, made, rows = catalogue.names_for(world, without), [], []
    for done, name in enumerate(names):
        advance(done, len(names))
        made.append(baselines.make(name, case.practice, seed=seed))
        rows.append(case.measure(made[-1], duration, seed))
    comparison = Comparison(case, rows, made[np.argmax([row["reward"] for row in rows])])
    trace = None if world.n_users else _trace(world)
    # With a penalty, the simple policies can be far from the optimum.
    has_advice = world.n_actions == world.n and not world.channels.equal
    if not _held_values(case) and (trace or (world.channels.exact_beliefs and has_advice)):
        comparison.best = best_baseline(case.practice)
        _recommend(comparison, duration, seed)
    if trace:
        rows += _bounds(case, trace if duration is None else trace.until(duration), duration)
    return comparison


def _trace(world: World) -> Trace | None:
    return world.arguments().get("trace")


def _held_values(case: Case) -> str | None:
    """Says where a replay holds the last known state for a large share of the samples."""
    for half, world in (("second", case.world), ("first", case.practice)):
        if (trace := _trace(world)) and (
            found := large_missing_share(trace.samples, trace.names, f"the {half} half")
        ):
            return found
    return None


def _needless(world: World) -> tuple[str, ...]:
    """Where it is shown exact beliefs, adaptive has nothing to learn, and is slow to measure."""
    return ("adaptive",) if world.channels.exact_beliefs and not world.raw else ()


def best_baseline(world: World) -> Any:
    """The simple policy to deploy: the one that earns most on paths that it was not tuned on."""
    names = catalogue.names_for(world, without=("random", "optimal", *_needless(world)))
    folds = _two_folds(world) or [(world, world)]

    def earned(name: str) -> float:
        made = ((baselines.make(name, practice), test) for practice, test in folds)
        return sum(baselines.evaluate(*pair, seed=_SELECTION_SEED).reward for pair in made)

    return baselines.make(max(names, key=earned), world)


def _two_folds(world: World) -> list[tuple[World, World]]:
    """Each half of a recording, with the other under its fit, so that a policy pays for drift."""
    if not (trace := _trace(world)) or len(trace.times) < _FEWEST_TO_HOLD_OUT:
        return []
    halves = trace.split()
    if not all((half.samples != MISSING).any(axis=0).all() for half in halves):
        return []
    fitted = [world.replace(trace=half, gamma=None, recovery_rate=None) for half in halves]
    return [(fitted[k], fitted[k].replace(trace=halves[1 - k])) for k in (0, 1)]


def _recommend(comparison: Comparison, duration: float | None, seed: int) -> None:
    best, world, practice = comparison.best, comparison.case.world, comparison.case.practice
    gain, half_width = lead(best, STAY(practice), world, duration, seed)
    row = next(row for row in comparison.rows if row["policy"] == best.name)
    row |= {"recommended": True, "gain": gain, "gain_half_width": half_width}
    fixed = world.channels.name(int(np.argmax(practice.channels.shares)))
    if best.name == "stay":
        comparison.advice = f"Recommended: stay on {fixed}. No baseline gains by switching."
        return
    setting = ""
    if best.threshold is not None:
        setting = f" with {catalogue.CATALOGUE[best.name].threshold} = {best.threshold:.4g}"
    chosen = ", chosen on the first half" if world.channels.replayed else ""
    doubt = "" if gain > half_width else ", which is no clear gain"
    comparison.advice = (
        f"Recommended: {best.name}{setting}{chosen}. It gains "
        f"{output.interval(gain, half_width)} over staying on {fixed}{doubt}."
    )


def _bounds(case: Case, trace: Trace, duration: float | None) -> list[dict[str, Any]]:
    """What hindsight would earn: on the best channel, and on the best path."""
    world, played = case.world, case.world.replace(trace=trace)
    result = baselines.evaluate(STAY(played), world, duration)
    fixed = case.row("best-fixed", result, max(played.channels.shares))
    most = clairvoyant.reward(trace, world.switch_cost)
    bound = case.row("clairvoyant", baselines.Result(most, 0.0, np.nan, np.nan), most)
    return [fixed, bound | {"good_fraction": None, "switch_rate": None}]


def recording_notes(case: Case) -> list[str]:
    """What to know before trusting a comparison on a recording."""
    first, rest = _trace(case.practice), _trace(case.world)
    if first is None or rest is None:
        return []
    notes = [
        "Models and thresholds come from the first half alone. "
        "best-fixed and clairvoyant use hindsight, so no radio can run them."
    ]
    with output.progress_bar("fitting", after=1.0) as advance:
        notes += [f"In the first half: {note}" for note in fit_trace(first, advance).notes]
    if held := _held_values(case):
        doubt = "These figures hold its last known state there, so do not rely on them"
        notes.append(f"No recommendation. {held}. {doubt}. Pick the other channels with channels=.")
    if len(rest.times) < _SHORT_RECORDING:
        notes.append(
            f"{rest.extent} are too few to trust these figures or their "
            "half-widths: record for longer."
        )
    if not case.world.slotted and not isinstance(rest, ExactTrace):
        notes.append(
            "Here a sample holds until the next, and the radio may try several channels within "
            "one. For one choice per sample, give --timing slotted."
        )
    return list(map(as_flags, notes))
