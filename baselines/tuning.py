"""The best threshold of call-gapping or cool-off: exact where it can be, and else simulated.

Every candidate runs on the same channel paths, so their differences are far less noisy than
their rewards. The seeds are apart from any that `evaluate` uses.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev

from baselines import evaluation, plans, simulation
from baselines.plans import Result
from baselines.policies.call_gapping import CALL_GAPPING
from baselines.policy import Policy
from baselines.solvers import call_gapping
from channel_env.world import World

Family = Callable[[World, float], Policy]

_TUNING_SEED = (0, 0, 0, 0, 1)  # no whole number below 2**128 spreads to this
_SURVEY_CYCLES, _FIT_CYCLES, _FINAL_CYCLES = 20_000, 80_000, 250_000
_WORK_PER_CYCLE = 1500  # a costlier world gets fewer cycles
_MAX_SURVEYED = 24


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
        points, (good, switches) = np.log(thresholds), np.transpose(rates)
        fine = np.linspace(points.min(), points.max(), 1000)
        log_switches = np.log(np.maximum(switches, 1e-300))
        curves = [Chebyshev.fit(points, y, degree)(fine) for y in (good, log_switches)]
        return cls(np.exp(fine), curves[0], np.exp(curves[1]))

    def best(self, cost: float) -> tuple[float, float]:
        """The best threshold at this cost, and its reward."""
        rewards = self.good_fractions - cost * self.switch_rates
        return float(self.thresholds[rewards.argmax()]), float(rewards.max())


def paper_units(world: World) -> tuple[float, float, float] | None:
    """n, γ and the cost at a recovery rate of 1, if the paper's model holds in this world."""
    if not (world.equal and world.modelled):
        return None
    return world.n_channels, world.gammas[0], world.switch_cost * world.recovery_rates[0]


def has_formula(family: Family, n: float) -> bool:
    """Cool-off is call-gapping when there is only one other channel to go to."""
    return call_gapping.is_solvable(n) if family is CALL_GAPPING else n in (2, math.inf)


def best_threshold(family: Family, world: World) -> float:
    # Left out of the cache's key, as they change nothing.
    dt = 1.0 if world.timing == "timed" else world.dt
    return _best_threshold(family, dataclasses.replace(world, horizon=None, dt=dt))


@functools.lru_cache(maxsize=256)
def _best_threshold(family: Family, world: World) -> float:
    units = paper_units(world)
    if units is not None:
        n, gamma, cost = units
        if call_gapping.staying_is_best(gamma, cost):
            return math.inf
        if world.timing == "timed" and (has_formula(family, n) or cost == 0):
            return call_gapping.best_gap(n, gamma, cost) / world.recovery_rates[0]
    return _search(family, world, smooth=units is not None and world.timing == "timed")


def _search(family: Family, world: World, smooth: bool) -> float:
    def measure(threshold: float, cycles: int) -> Result:
        plan = plans.long_run(world, cycles * cycle, (*_TUNING_SEED, cycles))
        return evaluation.follow_plan(family(world, threshold), world, plan)

    memories = 1 / world.forgetting_rates
    cycle = math.inf
    if world.trace is None:
        work = simulation.work_per_time(family(world, float(memories.min()) / 4), world)
        cycle = min(world.settling_time, _WORK_PER_CYCLE / work)

    ceiling = 1.0  # on the good fraction
    if world.trace is None and not world.fresh:
        ceiling -= math.prod(1 - gamma for gamma in world.gammas)
    surveyed: dict[float, float] = {}
    for threshold in _candidates(world, memories):
        result = measure(threshold, _SURVEY_CYCLES)
        surveyed[threshold] = result.reward
        if world.switch_cost * result.switch_rate > ceiling - max(surveyed.values()):
            break  # shorter thresholds cost more still, and cannot win
    centre = max(surveyed, key=surveyed.__getitem__)

    near = centre * np.geomspace(1 / 3, 3, 9)
    results = [measure(threshold, _FIT_CYCLES) for threshold in near]
    rates = [(result.good_fraction, result.switch_rate) for result in results]
    fitted, _ = Frontier.through(near, rates, degree=4).best(world.switch_cost)
    if smooth:
        return fitted
    # Ticks, slots and samples put kinks in the curve, and either extreme may be best.
    finalists = [fitted, centre, float(near[np.argmax([result.reward for result in results])])]
    if world.timing != "timed":
        ticks = np.arange(-1, 3) + math.floor(fitted / world.dt)
        on_ticks = [0.0, *(world.dt * ticks[ticks > 0]).tolist()]
        finalists = on_ticks if world.timing == "slotted" else on_ticks + finalists
    return max([math.inf, *finalists], key=lambda value: measure(value, _FINAL_CYCLES).reward)


def _candidates(world: World, memories: np.ndarray) -> list[float]:
    """From long enough for every channel to forget, down to far too short."""
    high, low = 8 * float(memories.max()), float(memories.min()) / 500
    if world.trace is not None:
        high, low = min(high, world.trace.duration), min(low, world.trace.period)
        low = max(low, world.trace.period / 20)
    if world.timing != "timed":
        high, low = max(high, 2 * world.dt), max(low, world.dt / 16)
    count = min(_MAX_SURVEYED, 2 + int(abs(math.log2(high / low))))
    return np.geomspace(high, low, count).tolist()
