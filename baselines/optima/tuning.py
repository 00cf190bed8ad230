"""The best threshold of call-gapping or cool-off: exact where it can be, and else simulated.

The candidates run on common random numbers, so their differences are far less noisy than their
rewards. The seeds are apart from any that `evaluate` uses.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev

from baselines.evaluation import compiled_loop, plans
from baselines.evaluation.plans import Result
from baselines.interface import Policy
from baselines.optima import estimates, formulas
from baselines.optima.bracket import SIMULATION_WORK, Budget
from baselines.optima.solvers import call_gapping
from baselines.policy import Baseline, as_rule
from channel_env.channels.infinite import InfiniteChannels
from channel_env.channels.markov import MarkovChannels
from channel_env.world import World

_TUNING_SEED = (0, 0, 0, 0, 1)  # no whole number below 2**128 spreads to this
# The cycles for each threshold in the three stages of a search, and roughly those of a whole one.
_SURVEY_CYCLES = 20_000
_FIT_CYCLES = 80_000
_FINAL_CYCLES = 250_000
_ALL_CYCLES = 3_000_000
_WORK_PER_CYCLE = 1500  # a costlier world gets fewer cycles
_MAX_SURVEYED = 24
_MOST_TUNED_CHANNELS = 64


@dataclasses.dataclass(frozen=True)
class Frontier:
    """Good fraction and switch rate as smooth curves in the threshold.

    Reward is good fraction − cost × switch rate, so one frontier serves every cost.
    """

    thresholds: np.ndarray
    good_fractions: np.ndarray
    switch_rates: np.ndarray

    @classmethod
    def through(
        cls, thresholds: np.ndarray, rates: Sequence[Sequence[float]], degree: int
    ) -> "Frontier":
        """Fit polynomials in log threshold to (good fraction, switch rate) pairs."""
        points = np.log(thresholds)
        good, switches = np.transpose(rates)
        fine = np.linspace(points.min(), points.max(), 1000)
        log_switches = np.log(np.maximum(switches, 1e-300))
        curves = [Chebyshev.fit(points, y, degree)(fine) for y in (good, log_switches)]
        return cls(np.exp(fine), curves[0], np.exp(curves[1]))

    def best(self, cost: float) -> tuple[float, float]:
        """The best threshold at this cost, and its reward."""
        rewards = self.good_fractions - cost * self.switch_rates
        return float(self.thresholds[rewards.argmax()]), float(rewards.max())


def best_threshold(family: Baseline, world: World, budget: Budget | None = None) -> float:
    """With a `budget`, it spends about half of that at most."""
    channels = world.channels
    timed = world.timing == "timed"
    as_in_paper = type(channels) in (MarkovChannels, InfiniteChannels) and channels.equal
    n, gamma, cost = formulas.paper_units(world)
    if as_in_paper and call_gapping.staying_is_best(gamma, cost):
        return math.inf
    if as_in_paper and timed and (formulas.is_call_gapping(family.name, n) or cost == 0):
        return call_gapping.best_gap(n, gamma, cost) / channels.recovery_rates[0]

    # Left out of the cache's key, as they change nothing.
    world = dataclasses.replace(world, horizon=None, dt=1.0 if timed else world.dt)
    short_and_long = [share / channels.forgetting_rates.max() for share in (0.25, 1e3)]
    work_per_time = max(_work_per_time(family, world, one) for one in short_and_long)
    work_per_cycle: float = _WORK_PER_CYCLE
    if budget is not None:
        work_per_cycle = min(work_per_cycle, budget.left / 2 / _ALL_CYCLES)
    cycle = work_per_cycle / work_per_time
    if not channels.replayed:
        cycle = min(channels.settling_time, cycle)

    threshold, spent = _search(family, world, as_in_paper and timed, cycle, work_per_cycle)
    if budget is not None:
        budget.spend(spent)
    return threshold


def within_budget(family: Baseline, world: World, budget: Budget) -> Policy | None:
    """The baseline, with any threshold tuned. None if that would take too long.

    Where only the steps are too short, the threshold is that of continuous time.
    """
    if family.threshold is None:
        return family(world)
    places_to_tune = [world]
    if not world.channels.holds_for_slot:
        places_to_tune.append(dataclasses.replace(world, timing="timed"))
    work = min(SIMULATION_WORK, budget.left)
    for place in places_to_tune:
        cost = _work_per_time(family, place, world.channels.correlation_time / 4)
        is_cheap = estimates.runs_within(place, cost, work) >= 8 * plans.FEWEST_RUNS
        if (is_cheap and world.n <= _MOST_TUNED_CHANNELS) or (world.channels.replayed and work):
            return family(world, best_threshold(family, place, budget))
    return None


def _work_per_time(family: Baseline, world: World, threshold: float) -> float:
    return compiled_loop.work_per_time(as_rule(family(world, threshold)), world)


@functools.lru_cache(maxsize=256)
def _search(
    family: Baseline, world: World, smooth: bool, cycle: float, work_per_cycle: float
) -> tuple[float, float]:
    """The best threshold, and the work that it took."""
    search = _Search(family, world, cycle, work_per_cycle)
    centre = search.survey()
    fitted, best_measured = search.fit(centre)
    if smooth:
        return fitted, search.spent
    # Ticks, slots and samples put kinks in the curve, and either extreme may be best.
    finalists = [math.inf]
    if world.timing != "timed":
        ticks = np.arange(-1, 3) + math.floor(fitted / world.dt)
        finalists += [0.0, *(world.dt * ticks[ticks > 0]).tolist()]
    if not world.slotted:
        finalists += [fitted, centre, best_measured]
    rewards = [result.reward for result in search.measure(finalists, _FINAL_CYCLES)]
    return finalists[np.argmax(rewards)], search.spent


@dataclasses.dataclass
class _Search:
    family: Baseline
    world: World
    cycle: float  # the time that counts as one
    work_per_cycle: float  # at most, on average
    spent: float = 0.0

    def survey(self) -> float:
        """The best of some thresholds that lie far apart."""
        most_good = self.world.channels.max_good_fraction
        rewards: dict[float, float] = {}
        for threshold in _candidates(self.world):
            (result,) = self.measure([threshold], _SURVEY_CYCLES)
            rewards[threshold] = result.reward
            if self.world.switch_cost * result.switch_rate > most_good - max(rewards.values()):
                break  # shorter thresholds cost more still, and cannot win
        return max(rewards, key=rewards.__getitem__)

    def fit(self, centre: float) -> tuple[float, float]:
        """Near `centre`: the best threshold on a fitted curve, and the best that was measured."""
        world = self.world
        near = centre * np.geomspace(1 / 3, 3, 9)
        results = self.measure(near.tolist(), _FIT_CYCLES)
        rates = [(world.sending_reward(one.good_fraction), one.switch_rate) for one in results]
        fitted, _ = Frontier.through(near, rates, degree=4).best(world.switch_cost)
        return fitted, float(near[np.argmax([result.reward for result in results])])

    def measure(self, thresholds: Sequence[float], cycles: int) -> list[Result]:
        """All on the same paths. Each stage has its own, as its `cycles` also serve as a seed."""
        family = self.family
        world = self.world
        costs = [_work_per_time(family, world, threshold) for threshold in thresholds]
        time = cycles * min(self.cycle, self.work_per_cycle * len(costs) / sum(costs))
        total_time = plans.long_run(world, time, (*_TUNING_SEED, cycles)).total_time
        compiled_loop.check_work(family(world, thresholds[0]), world, max(costs) * total_time)
        results = []
        for threshold in thresholds:
            result, work = _simulate(family, world, threshold, time, cycles)
            results.append(result)
            self.spent += work
        return results


@functools.lru_cache(maxsize=4096)
def _simulate(
    family: Baseline, world: World, threshold: float, time: float, seed: int
) -> tuple[Result, float]:
    """The result, and the work that it took."""
    work: list[float] = []
    plan = plans.long_run(world, time, (*_TUNING_SEED, seed))
    sums = compiled_loop.run(as_rule(family(world, threshold)), world, plan, charge=work.append)
    return plan.summarise(sums, world.switch_cost), work[0]


def _candidates(world: World) -> list[float]:
    """From long enough for every channel to forget, down to far too short."""
    times = 1 / world.channels.forgetting_rates
    high, low = 8 * float(times.max()), float(times.min()) / 500
    high = min(high, world.channels.duration)
    spell = world.channels.shortest_spell
    if spell:
        low = min(max(low, spell / 20), spell)
    if world.timing != "timed":
        high, low = max(high, 2 * world.dt), max(low, world.dt / 16)
    count = min(_MAX_SURVEYED, 2 + int(abs(math.log2(high / low))))
    return np.geomspace(high, low, count).tolist()
