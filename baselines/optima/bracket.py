"""What a solution method yields, and the bracket round the optimum that these findings narrow."""

import copy
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from baselines.interface import Policy
from channel_env.any_world import AnyWorld
from channel_env.world import World

CLOSED = 0.005  # of the gain
TOLERANCE = 2.5e-7  # of the solvers for channels
ROUNDING = 1e-15  # of a sum, relative to the size of its terms
# Counts of work and not of seconds, so that every machine finds the same bracket.
TOTAL_WORK = 6e9
SIMULATION_WORK = 2e9  # for one policy

Kind = TypeVar("Kind", bound=AnyWorld)
Progress = Callable[[float], None]  # is told the share of the present method that is done


def ignore(share: float) -> None:
    """A `Progress` that shows nothing."""


@dataclasses.dataclass
class Budget:
    """The work that is left for one solve, in the units of `compiled_loop`."""

    left: float = TOTAL_WORK

    def __post_init__(self) -> None:
        self.total = self.left

    def spend(self, work: float) -> None:
        self.left = max(self.left - work, 0.0)


class UpperBound(NamedTuple):
    value: float
    error: float = 0.0  # by which a numerical method may fall short


class Candidate(NamedTuple):
    """A policy that earns at least `value` − `error`. With no value, it is simulated."""

    policy: Policy
    value: float | None = None
    error: float = 0.0
    work: float = SIMULATION_WORK  # that a simulation may take. With 0 there is none
    optimal: bool = False  # by a theorem, so that its value is an upper bound too
    fallback: bool = True  # whether to play it if the budget suffices to evaluate nothing
    method: str | None = None  # where its value comes from, if not from the method's solver


Findings = Iterator[UpperBound | Candidate]


@dataclasses.dataclass(frozen=True)
class Optimum:
    """A bracket round the best long-run reward.

    Attributes:
        stay: What never switching earns. With arms, what `random` earns if that is more.
        low: A lower bound, which a known policy attains.
        high: An upper bound.
        method: Where the two ends come from.
    """

    stay: float
    low: float
    high: float
    method: str

    @property
    def closed(self) -> bool:
        """Whether the width is under 0.5% of the gain, `high` − `stay`."""
        return self.high - self.low <= CLOSED * (self.high - self.stay)

    def optimality(self, reward: float) -> float | None:
        """0 at `stay` and 1 at `high`. None if nothing beats staying."""
        if self.high <= self.stay:
            return None
        return (reward - self.stay) / (self.high - self.stay)


def exceeds(best: Optimum, reward: float, half_width: float) -> bool:
    """Whether a reward is above the upper bound by about four standard errors."""
    return reward - best.high > 2 * half_width + 4 * TOLERANCE * max(1.0, abs(best.high))


class Bracket:
    """The best findings so far.

    `stay` earns `value`, and `unit` is the size of a reward. A gain up to `negligible` cannot be
    told from none.
    """

    def __init__(
        self, stay: Policy, value: float, unit: float = 1.0, negligible: float = 0.0
    ) -> None:
        self._unit = unit
        self.negligible = negligible
        self.zero = stay.name  # the policy at optimality's 0
        self.stay = value
        self.best = Candidate(stay, value)
        self.work = 0.0  # that finding it took
        self._low = value
        self._low_method = stay.name
        self._bound = UpperBound(math.inf)
        self._bound_method = ""
        self._fallback: Policy | None = None  # one that may beat staying, though that is not shown
        self._conversions: tuple[Callable[[Policy], Policy], ...] = ()  # see `played_as`

    def add_bound(self, bound: UpperBound, method: str) -> None:
        if bound.value <= self._bound.value + 1e-12 * abs(self._bound.value):
            self._bound = min(bound, self._bound)
            self._bound_method = method

    def add_policy(self, found: Candidate, method: str) -> None:
        """Its value is None if the budget did not suffice."""
        if found.value is None:
            self._consider_as_fallback(found)
            return
        low = found.value - found.error
        if low > self._low:
            # A lower mean with a narrower error counts only as a better estimate of one policy.
            earns_more = found.value > (self.best.value or 0.0)
            if earns_more or found.policy.name == self.best.policy.name:
                self.best = found
                self._low = low
                self._low_method = method
        elif found.value > self.stay:
            self._consider_as_fallback(found)
        if found.optimal:
            self.add_bound(UpperBound(found.value + found.error), method)

    def _consider_as_fallback(self, found: Candidate) -> None:
        if found.fallback and self._fallback is None:
            self._fallback = found.policy

    @property
    def optimum(self) -> Optimum:
        low = self._low
        high = self._bound.value
        method = self._low_method
        if self._bound_method != method:
            method += f" up to {self._bound_method}"
        rounding = TOLERANCE * max(self._unit, abs(low))
        if low - high > self._bound.error + self.best.error + rounding:
            raise RuntimeError(f"a bound is wrong: {method} gives {low:.9g} to {high:.9g}")
        if high <= self.stay + self.negligible:
            return Optimum(self.stay, self.stay, self.stay, method)
        return Optimum(self.stay, float(low), float(max(low, high)), method)

    @property
    def falls_back(self) -> bool:
        """Whether nothing is proved to beat staying, though some policy may well do so."""
        return self._low == self.stay and self._fallback is not None and not self.optimum.closed

    @property
    def policy(self) -> Policy:
        """A copy of the best one that is known."""
        if self._fallback is not None and self.falls_back:
            policy = copy.copy(self._fallback)
        else:
            policy = copy.copy(self.best.policy)
        for convert in self._conversions:
            policy = convert(policy)
        return policy

    def played_as(self, convert: Callable[[Policy], Policy]) -> "Bracket":
        """The same bracket for an equivalent world, to which `convert` takes its policy."""
        bracket = copy.copy(self)
        bracket._conversions = (*self._conversions, convert)
        return bracket


class Solve(Protocol):
    """`solve.solve`, which lies above the methods that call it."""

    def __call__(self, world: AnyWorld, *, work: float) -> Bracket: ...


class AnyProblem(NamedTuple, Generic[Kind]):
    """What a method is given."""

    world: Kind
    practice: Kind  # where policies are tuned: `world`, or an earlier part of its recording
    bracket: Bracket  # so far
    budget: Budget
    progress: Progress
    solve: Solve  # for a part of the problem


Problem = AnyProblem[World]  # as the methods for channels take it
