"""Every baseline in one case, the bounds of a recording, and the policy to deploy."""

import dataclasses
from collections.abc import Collection

import numpy as np

import baselines
from baselines import catalogue
from baselines.evaluation.errors import TooShort
from baselines.evaluation.evaluate import lead
from baselines.interface import Policy
from baselines.optima.solvers import clairvoyant
from baselines.policies.stay import STAY
from channel_env.readers.check import advice_on_missing, large_missing_share
from channel_env.recordings.fitting import fit_trace
from channel_env.recordings.trace import MISSING, Trace
from channel_env.world import World
from channel_lab import output
from channel_lab.cases import Case, trace_of
from channel_lab.cells.cell import Cell
from channel_lab.entrants.baseline import Baseline
from channel_lab.options import as_flags
from channel_lab.rows import Row

_SELECTION_SEED = 2**128 + 2  # apart from the seeds that users pick
_FEWEST_TO_HOLD_OUT = 40
_SHORT_RECORDING = 200  # samples to report on
_SMALLEST_GAIN = 5e-5  # any less is shown as 0.0000


@dataclasses.dataclass
class Comparison:
    case: Case
    rows: list[Row]
    best: Policy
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

    def tables_with_baselines(self, duration: float | None, seed: int) -> list["Comparison"]:
        """A table for each timing. In the learners' timings, it measures the baselines again."""
        first, *of_learners = self.by_timing()
        for table in of_learners:
            with output.progress_bar(f"baselines, {table.case.world.timing}") as advance:
                rows = _measure_baselines(table.case, duration, seed, advance)
            table.rows = rows + table.rows
            table.rate_rows()
        return [first, *of_learners]

    def rate_rows(self) -> None:
        """Put each row on the scale of its own env."""
        for table in self.by_timing():
            table.case.solve()
            for row in table.rows:
                table.case.rate(row)


def compare_baselines(
    case: Case,
    duration: float | None,
    seed: int,
    advance: output.Advance,
    asked: Collection[str] = (),
) -> Comparison:
    rows = _measure_baselines(case, duration, seed, advance, asked)
    best = max(rows, key=lambda row: row["reward"])["policy"]
    comparison = Comparison(case, rows, baselines.make(best, case.practice, seed=seed))
    if isinstance(case.world, World) and isinstance(case.practice, World):
        _add_advice_and_hindsight(comparison, case.practice, case.world, duration, seed)
    return comparison


def _measure_baselines(
    case: Case,
    duration: float | None,
    seed: int,
    advance: output.Advance,
    asked: Collection[str] = (),
) -> list[Row]:
    names = _names_to_compare(case, asked)
    rows = []
    for done, name in enumerate(names):
        advance(done, len(names))
        try:
            rows.append(Cell(case, seed, duration, None, Baseline(name)).measure())
        except TooShort as error:
            if name == "stay":  # which every table needs
                raise
            output.note(as_flags(f"{name} is left out: {error}."))
    return rows


def labels_in(case: Case) -> list[str]:
    """Those that the baselines and the bounds may have in this case's table."""
    hindsight = ["best-fixed", "clairvoyant"] if trace_of(case.world) is not None else []
    return [*catalogue.names_for(case.world), *hindsight]


def _add_advice_and_hindsight(
    comparison: Comparison, practice: World, world: World, duration: float | None, seed: int
) -> None:
    case = comparison.case
    if _has_advice(world) and not _held_values(case):
        comparison.best = best_baseline(practice) if _any_gains(comparison.rows) else STAY(practice)
        comparison.advice = _recommend(comparison, practice, world, duration, seed)
        if case.meaning:
            comparison.advice += as_flags(f" As the file was read, {case.meaning}.")
    trace = trace_of(world)
    if trace is not None and not world.n_users:
        played = trace if duration is None else trace.until(duration)
        comparison.rows += _hindsight_rows(case, world.replace(trace=played), played, duration)


def _names_to_compare(case: Case, asked: Collection[str]) -> list[str]:
    world = case.world
    if not isinstance(world, World):
        return catalogue.names_for(world, () if case.optimum.closed else ["optimal"])
    without = [] if "adaptive" in asked else _needless(world)
    optimal_is_whittle = not world.partial and world.channels.equal and not world.slotted
    if world.raw or optimal_is_whittle:  # on the raw env it is bayes
        without.append("optimal")
    return catalogue.names_for(world, without)


def _needless(world: World) -> list[str]:
    """Where it is shown exact beliefs, adaptive has nothing to learn, and is slow to measure."""
    return ["adaptive"] if world.channels.exact_beliefs and not world.raw else []


def _has_advice(world: World) -> bool:
    """Whether to recommend a simple policy: for one user's recording, or for unequal channels."""
    if trace_of(world) is not None and not world.n_users:
        return True
    # With a penalty, the simple policies can be far from the optimum.
    can_listen = world.n_actions > world.n
    return world.channels.exact_beliefs and not world.channels.equal and not can_listen


def _any_gains(rows: list[Row]) -> bool:
    """Over staying, by enough to show in a table."""
    stay = next(row["reward"] for row in rows if row["policy"] == "stay")
    return any(row["reward"] - stay >= _SMALLEST_GAIN for row in rows)


def _held_values(case: Case) -> str | None:
    """Says where a replay holds the last known state for a large share of the samples."""
    for half, world in (("second", case.world), ("first", case.practice)):
        trace = trace_of(world)
        if trace is None:
            continue
        found = large_missing_share(trace.samples, trace.names, f"the {half} half")
        if found:
            return found
    return None


def best_baseline(world: World) -> Policy:
    """The simple policy to deploy: the one that earns most on paths that it was not tuned on."""
    names = catalogue.names_for(world, without=("random", "optimal", *_needless(world)))
    folds = _two_folds(world) or [Case(world, world)]

    def earned(name: str) -> float:
        total = 0.0
        for fold in folds:
            policy = baselines.make(name, fold.practice)
            total += baselines.evaluate(policy, fold.world, seed=_SELECTION_SEED).reward
        return total

    rewards = {name: earned(name) / len(folds) for name in names}
    best = max(rewards, key=rewards.__getitem__)
    gains = rewards[best] - rewards["stay"] >= _SMALLEST_GAIN
    return baselines.make(best if gains else "stay", world)


def _two_folds(world: World) -> list[Case]:
    """Each half of a recording, with the other under its fit, so that a policy pays for drift."""
    trace = trace_of(world)
    if trace is None or len(trace.times) < _FEWEST_TO_HOLD_OUT:
        return []
    first, second = trace.split()
    if not (_samples_every_channel(first) and _samples_every_channel(second)):
        return []
    folds = []
    for fitted, tested in ((first, second), (second, first)):
        practice = world.replace(trace=fitted, gamma=None, recovery_rate=None)
        folds.append(Case(practice, practice.replace(trace=tested)))
    return folds


def _samples_every_channel(trace: Trace) -> bool:
    return bool((trace.samples != MISSING).any(axis=0).all())


def _recommend(
    comparison: Comparison, practice: World, world: World, duration: float | None, seed: int
) -> str:
    """Mark the row of the policy to deploy, and return the advice."""
    best = comparison.best
    gain, half_width = lead(best, STAY(practice), world, duration, seed)
    row = next(row for row in comparison.rows if row["policy"] == best.name)
    row["recommended"] = True
    row["gain"] = gain
    row["gain_half_width"] = half_width

    fixed = world.channels.name(int(np.argmax(practice.channels.shares)))
    if best.name == "stay":
        return f"Recommended: stay on {fixed}. No baseline gains by switching."
    setting = ""
    if best.threshold is not None:
        setting = f" with {catalogue.CATALOGUE[best.name].threshold} = {best.threshold:.4g}"
    chosen = ", chosen on the first half" if world.channels.replayed else ""
    doubt = "" if gain > half_width else ", which is no clear gain"
    return (
        f"Recommended: {best.name}{setting}{chosen}. It gains "
        f"{output.interval(gain, half_width)} over staying on {fixed}{doubt}."
    )


def _hindsight_rows(case: Case, played: World, trace: Trace, duration: float | None) -> list[Row]:
    """What hindsight would earn: on the best channel, and on the best path."""
    result = baselines.evaluate(STAY(played), case.world, duration)
    best_channel = case.row("best-fixed", result, exact=max(played.channels.shares))

    most = clairvoyant.reward(trace, case.world.switch_cost)
    best_path = case.row("clairvoyant", baselines.Result(most, 0.0, np.nan, np.nan), exact=most)
    best_path["good_fraction"] = None
    best_path["switch_rate"] = None
    return [best_channel, best_path]


def recording_notes(case: Case) -> list[str]:
    """What to know before trusting a comparison on a recording."""
    first = trace_of(case.practice)
    rest = trace_of(case.world)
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
        advice = advice_on_missing(first.samples, rest.samples)
        notes.append(f"No recommendation. {held}. {doubt}. {advice}.")
    if len(rest.times) < _SHORT_RECORDING:
        notes.append(
            f"{rest.extent} are too few to trust these figures or their "
            "half-widths: record for longer."
        )
    if not case.world.slotted and not rest.has_every_flip:
        notes.append(
            "Here a sample holds until the next, and the radio may try several channels within "
            "one. For one choice per sample, give --timing slotted."
        )
    return list(map(as_flags, notes))
