"""Narrow the bracket round a modelled world's optimum, by the cheapest means that close it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

from baselines import analytic, evaluation, tracker, tuning
from baselines.optima import bounds, floor, rules, unknown
from baselines.policies.adaptive import ADAPTIVE
from baselines.policies.belief_whittle import BELIEF_WHITTLE
from baselines.policies.cool_off import COOL_OFF
from baselines.policies.myopic import MYOPIC
from baselines.policies.round_robin import ROUND_ROBIN
from baselines.policies.stay import STAY
from baselines.policies.switch_to_good import SWITCH_TO_GOOD
from baselines.policies.whittle import WHITTLE
from baselines.policy import Policy
from baselines.solvers import (
    call_gapping,
    hidden_channels,
    partial_optimum,
    seen_channels,
    told_chain,
)
from channel_env.world import World

Progress = Callable[[float], None]  # the share of the present stage that is done
CLOSED = 0.005  # of the gain
NO_GAIN = 2.5e-7  # of what staying earns; less is within the solvers' tolerance
# Budgets are counts of work and not of seconds, so that every machine finds the same bracket.
_GRID_WORK, _SIMULATION_WORK = (1.5e8, 3e9), 2e9
_MOST_TUNED_CHANNELS = 64
_SEED = 2**128 + 9  # apart from the seeds that users pick


def beats(reward: float, stay: float) -> bool:
    return reward > stay * (1 + NO_GAIN)


@dataclasses.dataclass(frozen=True)
class Optimum:
    """The best long-run reward lies in [`low`, `high`], and never switching earns `stay`."""

    stay: float
    low: float
    high: float
    method: str

    @property
    def closed(self) -> bool:
        return self.high - self.low <= CLOSED * (self.high - self.stay)

    def optimality(self, reward: float) -> float | None:
        return None if self.high <= self.stay else (reward - self.stay) / (self.high - self.stay)


class Bracket:
    """The best ends so far, with where each came from."""

    def __init__(self, world: World) -> None:
        self.world, self.stay = world, max(world.gammas)
        self.policy = COOL_OFF(world, math.inf) if world.observation == "partial" else STAY(world)
        self.low = self._best = self.stay
        self.high, self._methods = math.inf, ["stay", ""]

    @property
    def optimum(self) -> Optimum:
        high = max(self.high, self.low) if beats(self.high, self.stay) else self.stay
        method = " up to ".join(dict.fromkeys(self._methods))
        return Optimum(self.stay, float(min(self.low, high)), float(high), method)

    def cap(self, high: float, method: str) -> None:
        if high < self.high + 1e-12:
            self.high, self._methods[1] = high, method

    def offer(self, policy: Policy, low: float, method: str, error: float = 0.0) -> None:
        if low > self.low and low + error > self._best:
            self.policy, self.low, self._best = policy, low, low + error
            self._methods[0] = method

    def simulate(self, policy: Policy, name: str, work: float) -> tuple[float, float]:
        margin = CLOSED / 5 * (self.high - self.stay)
        reward, error = floor.estimate(policy, self.world, margin, work)
        self.offer(policy, reward - error, f"{name} (simulated)", error)
        return reward, error


def is_promised(world: World) -> bool:
    """Whether worlds of this size have a closed bracket, at everyday settings."""
    if not world.modelled:
        return False
    if not world.partial:
        return world.equal or seen_channels.is_solvable(world)
    if world.timing == "slotted":
        return (
            world.fresh or world.n <= 4 or (world.equal and (world.n <= 6 or not world.switch_cost))
        )
    return world.fresh or world.n <= 3 + world.equal


_SOLVED: dict[World, tuple[Optimum, Policy]] = {}


def search(world: World, progress: Progress = lambda share: None) -> tuple[Optimum, Policy]:
    """The bracket, and the policy that attains its low end, which the caller must not change."""
    world = world.endless()
    if (twin := world.with_beliefs()) is not world:  # the raw history tells the beliefs
        best, policy = search(twin, progress)
        return best, policy.through(tracker.with_beliefs, tracker.new_memory(world), world)
    if world not in _SOLVED:
        bracket = Bracket(world)
        bracket.cap(bounds.ceiling(world) if world.modelled else 1.0, "a bound")
        for stage in _stages(world):
            if not bracket.optimum.closed:
                stage(bracket, progress)
        if len(_SOLVED) >= 32:
            del _SOLVED[next(iter(_SOLVED))]
        _SOLVED[world] = bracket.optimum, bracket.policy
    return _SOLVED[world]


def _stages(world: World) -> Iterator[Callable[[Bracket, Progress], None]]:
    if not world.modelled:
        yield _by_telling if world.chain else _by_adapting
        return
    if world.equal:
        yield _by_formula
    if not world.partial:
        yield _by_values
    else:
        yield from (functools.partial(_by_grid, work=work) for work in _GRID_WORK)
    yield _by_baselines


def _by_telling(bracket: Bracket, progress: Progress) -> None:
    world = bracket.world
    assert world.chain is not None
    high, worth = told_chain.solve(world)
    bracket.cap(high, "an agent that is told the state")
    for one in (worth, world.chain.good * world.dt):  # it looks ahead as that agent does, or not
        if not bracket.optimum.closed:
            bracket.simulate(rules.from_worth(world, one), "bayes", _SIMULATION_WORK)


def _by_adapting(bracket: Bracket, progress: Progress) -> None:
    bracket.cap(unknown.ceiling(bracket.world), "a bound that knows γ")
    policy = ADAPTIVE(bracket.world)
    result = evaluation.evaluate(policy, bracket.world, seed=_SEED)
    bracket.offer(policy, result.reward - 2 * result.half_width, "adaptive (simulated)")


def _by_formula(bracket: Bracket, progress: Progress) -> None:
    world = bracket.world
    n, gamma, cost = world.n_channels, world.gammas[0], world.switch_cost * world.recovery_rates[0]
    slotted = world.timing == "slotted"
    if world.partial and call_gapping.staying_is_best(gamma, cost):
        bracket.cap(bracket.stay, "stay")
    elif world.fresh or not (world.partial or slotted):
        policy = (
            WHITTLE(world)
            if not world.partial
            else ROUND_ROBIN(world)
            if slotted
            else COOL_OFF(world, 0.0)
        )
        bracket.cap(bracket.high, "a formula")
        bracket.offer(policy, bracket.high, "a formula")
    elif world.partial and slotted and cost == 0:  # Ahmad, Liu, Javidi, Zhao and Krishnamachari
        _by_grid(bracket, progress, _GRID_WORK[0])
        if not bracket.optimum.closed:
            name = "myopic, which is optimal"
            reward, error = bracket.simulate(MYOPIC(world), name, 4 * _SIMULATION_WORK)
            bracket.cap(reward + error if error < math.inf else math.inf, f"{name} (simulated)")
    elif world.partial and world.timing == "timed" and cost == 0:
        bracket.simulate(COOL_OFF(world, 0.0), "cool-off", _SIMULATION_WORK)
    elif world.partial and world.timing == "timed" and analytic.has_optimum(n):
        found = partial_optimum.solve(world.n, gamma, cost)
        bracket.offer(rules.from_gaps(world, found), found.reward - found.error, "policy iteration")


def _by_values(bracket: Bracket, progress: Progress) -> None:
    if seen_channels.is_solvable(bracket.world):
        found = seen_channels.solve(bracket.world, progress)
        bracket.cap(found.high, "value iteration")
        bracket.offer(rules.from_values(bracket.world, found), found.low, "value iteration")


def _by_grid(bracket: Bracket, progress: Progress, work: float) -> None:
    if (found := hidden_channels.solve(bracket.world, work, progress)) is not None:
        policy = rules.from_table(bracket.world, found)
        bracket.cap(found.high, "value iteration")
        bracket.offer(policy, found.low, "value iteration")
        if not bracket.optimum.closed:
            bracket.simulate(policy, "its policy", min(_SIMULATION_WORK, 3 * work))


def _by_baselines(bracket: Bracket, progress: Progress) -> None:
    world = bracket.world
    candidates = [MYOPIC(world)]
    if not world.partial:
        candidates += [WHITTLE(world), SWITCH_TO_GOOD(world)]
    elif world.timing == "slotted":
        candidates.append(BELIEF_WHITTLE(world))
    if (
        world.partial
        and world.n <= _MOST_TUNED_CHANNELS
        and floor.is_affordable(candidates[0], world, _SIMULATION_WORK)
    ):
        candidates.append(COOL_OFF(world, tuning.best_threshold(COOL_OFF, world)))
    for done, policy in enumerate(reversed(candidates)):
        progress(done / len(candidates))
        if not bracket.optimum.closed:
            bracket.simulate(policy, policy.name, _SIMULATION_WORK / (1 + 3 * bool(done)))
