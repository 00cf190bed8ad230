"""What the step loop counts. Each accumulator hooks into the envs, beneath all their wrappers."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple, Self, cast

import numpy as np
from gymnasium.vector import VectorEnv

from baselines.evaluation import control_variates
from baselines.evaluation.control_variates import Outcome
from baselines.evaluation.plans import (
    GOOD_TIME,
    PENALTIES,
    SWITCHES,
    TIME,
    CountedStep,
    Plan,
    Result,
    tally,
)
from channel_env import compiled
from channel_env.any_world import AnyWorld
from channel_env.compiled import Batch, Packed, State, brief_kernel
from channel_env.envs.base import Base, StepHook
from channel_env.envs.counting import UserFlags
from channel_env.world import World


@dataclasses.dataclass(frozen=True)
class SharedResult(Result):
    """What several users earned. The fields of `Result` are sums over them.

    Attributes:
        collision_rate: The share of sends that collided.
        user_rewards: Each user's reward per unit of time.
        fairness: Jain's index of the users' rewards within a run, on average. So a policy that
            starves a different user in each run does not pass for fair.
    """

    collision_rate: float
    user_rewards: tuple[float, ...]
    fairness: float


class _Ledger(NamedTuple):
    """What the compiled hooks need of a `Totals`."""

    sums: np.ndarray
    ends: np.ndarray
    spans: np.ndarray
    switch_cost: float


class Totals:
    """Good time, switches, penalties and time, in each span of each run."""

    def __init__(self, plan: Plan, world: AnyWorld, extra: int = 0) -> None:
        self.plan = plan
        self._cost = world.switch_cost
        self._has_penalties = world.pays_for_good_time
        self.sums, self.spans = plan.new_counts(extra)
        self.share = 1.0  # of the evaluation
        self.seeds_seen: set[int] = set()  # that the envs of its runs were really given

    def part(self, runs: slice) -> Self:
        """Some of the runs, counted into the same arrays."""
        part = copy.copy(self)
        plan = self.plan
        for name, value in vars(self).items():
            if type(value) is np.ndarray:  # each has a row for each run, also in a subclass
                setattr(part, name, value[runs])
        part.plan = Plan(plan.seeds[runs], plan.ends[runs], plan.counts[runs])
        part.share = len(part.spans) / len(self.spans)
        return part

    def hook(self, base: Base, first_run: int) -> StepHook:
        ledger = compiled.pack(_Ledger(self.sums, self.plan.ends, self.spans, self._cost))
        if isinstance(base, VectorEnv):
            return functools.partial(_count_steps, ledger, first_run)
        count = compiled.bind(_count_step, ledger, 0, 0.0, 0.0, 0.0, 0.0)
        return functools.partial(count, int(first_run))

    def note_paid(self, paid: Callable[[], np.ndarray]) -> None:
        """After each step, with a way to what the wrappers paid each run."""

    def waive_first_switch(self) -> None:
        self.sums[:, 0, SWITCHES] = np.maximum(self.sums[:, 0, SWITCHES] - 1, 0)

    def result(self) -> Result:
        sums = self.sums.copy()
        if not self._has_penalties:  # a negative reward is one like any other
            sums[..., GOOD_TIME] -= sums[..., PENALTIES]
            sums[..., PENALTIES] = 0
        return self.plan.summarise(sums, self._cost)


class PaidTotals(Totals):
    """What the outermost wrapper pays. Whatever it keeps back counts as a penalty."""

    def __init__(self, plan: Plan, world: AnyWorld) -> None:
        super().__init__(plan, world)
        self._received = np.zeros(len(plan.seeds))  # from the env, in this step of the wrappers
        self._first_spans = self.spans.copy()  # in which that step began

    def hook(self, base: Base, first_run: int) -> StepHook:
        count = super().hook(base, first_run)

        def add(rewards: np.ndarray, *others: np.ndarray) -> None:
            received = self._received[first_run : first_run + np.size(rewards)]
            received += np.ravel(rewards)[: len(received)]
            count(rewards, *others)

        return add

    def note_paid(self, paid: Callable[[], np.ndarray]) -> None:
        (runs,) = np.nonzero(self._first_spans < self.plan.ends.shape[1])
        self.sums[runs, self._first_spans[runs], PENALTIES] += (self._received - paid())[runs]
        self._received[:] = 0
        self._first_spans[:] = self.spans


class ControlledTotals(Totals):
    """With control variates, in one native vector env."""

    def __init__(self, plan: Plan, world: World) -> None:
        by_run, _ = plan.joined(plan.new_counts().sums)
        super().__init__(plan, world, control_variates.columns(world, by_run))
        # The first step finds zeros here, but it belongs to the warm-up.
        self._seen = np.zeros((len(plan.seeds), world.observation_size), np.float32)

    def hook(self, base: Base, first_run: int) -> StepHook:
        count = super().hook(base, first_run)

        def add(
            rewards: np.ndarray, times: np.ndarray, durations: np.ndarray, switched: np.ndarray
        ) -> None:
            good_times = rewards + self._cost * switched
            packed = cast(Batch, base._batch).packed
            _add_controls(packed, self.sums, self.spans, self._seen, good_times, durations)
            count(rewards, times, durations, switched)

        return add

    def result(self) -> Result:
        by_run, sums = self.plan.joined(self.sums)
        return by_run.summarise(control_variates.adjusted(sums, by_run), self._cost)

    def plain_half_width(self) -> float:
        return super().result().half_width


class UserTotals(Totals):
    """With each user's reward, and the collisions, in one `SharedChannels`."""

    def __init__(self, plan: Plan, world: AnyWorld) -> None:
        super().__init__(plan, world)
        self._earned = np.zeros((*plan.ends.shape, world.users))
        self._sends, self._collisions = np.zeros((2, len(plan.seeds)), np.int64)

    def hook(self, base: Base, first_run: int) -> StepHook:
        count = super().hook(base, first_run)
        ones = np.ones(self._earned.shape[2])

        def add(
            rewards: np.ndarray, times: np.ndarray, durations: np.ndarray, flags: UserFlags
        ) -> None:
            self._switched, collided, sent = flags
            runs = np.flatnonzero(self.spans < self.plan.ends.shape[1])
            self._earned[runs, self.spans[runs]] += rewards[runs]
            measured = runs[self.plan.counts[runs, self.spans[runs]]]
            self._sends[0] += np.count_nonzero(sent[measured])  # any run's place will do
            self._collisions[0] += np.count_nonzero(collided[measured])
            lost = np.maximum(-rewards - self._cost * self._switched, 0) @ ones
            self.sums[runs, self.spans[runs], PENALTIES] += lost[runs]
            count(rewards @ ones + lost, times, durations, self._switched @ ones)

        return add

    def waive_first_switch(self) -> None:
        self.sums[:, 0, SWITCHES] = 0
        self._earned[:, 0] += self._cost * self._switched

    def result(self) -> SharedResult:
        total = super().result()
        counts = self.plan.counts
        counted = self._earned * counts[..., None]
        shares = np.maximum(counted[counts] if self.plan.episodic else counted.sum(axis=1), 0)
        means = shares.mean(axis=1)
        squares = (shares**2).mean(axis=1)
        jain = np.divide(means**2, squares, out=np.ones(len(shares)), where=squares > 0)
        by_user = counted.sum(axis=(0, 1)) / self.sums[counts][:, TIME].sum()
        return SharedResult(
            **vars(total),
            collision_rate=float(self._collisions.sum() / (self._sends.sum() or 1)),
            user_rewards=tuple(by_user.tolist()),
            fairness=float(jain.mean()),
        )


@brief_kernel
def _count_step(
    ledger: Packed[_Ledger], run: int, reward: float, time: float, duration: float, switches: float
) -> None:
    sums, ends, spans, cost = compiled.unpack(ledger)
    if run < len(spans) and spans[run] < ends.shape[1]:
        step = CountedStep(time, reward + cost * switches, duration, switches)
        spans[run] = tally(sums, ends, run, spans[run], step)


@brief_kernel
def _count_steps(
    ledger: Packed[_Ledger],
    first: int,
    rewards: np.ndarray,
    times: np.ndarray,
    durations: np.ndarray,
    switched: np.ndarray,
) -> None:
    for k in range(len(rewards)):
        _count_step(ledger, first + k, rewards[k], times[k], durations[k], switched[k])


@brief_kernel
def _add_controls(
    packed: Packed[State],
    sums: np.ndarray,
    spans: np.ndarray,
    seen: np.ndarray,
    good_times: np.ndarray,
    durations: np.ndarray,
) -> None:
    """`seen` holds the plain observations from before the step, and is then brought up to date."""
    state = compiled.unpack(packed)
    for run in range(len(spans)):
        if spans[run] < sums.shape[1]:
            channel = state.envs[run].channel
            is_rounding = good_times[run] <= 1e-12 * state.switch_cost
            outcome = Outcome(
                belief=np.float64(seen[run, channel]),
                good_time=0.0 if is_rounding else good_times[run],
                duration=durations[run],
                last_state=state.paths[run, channel].good,
            )
            control_variates.add(state, sums[run, spans[run]], channel, outcome)
            compiled.observe(state, run, seen[run])
