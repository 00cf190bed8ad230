"""What a policy earns, by as much simulation as the budget allows.

The error is four standard errors, so a lower bound is too high once in 30,000 times.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.evaluation import compiled_loop, plans
from baselines.evaluation.errors import TooShort
from baselines.evaluation.evaluate import evaluate
from baselines.interface import Policy
from baselines.optima.bracket import CLOSED, Budget, Candidate, Problem
from baselines.policy import RulePolicy
from channel_env.any_world import AnyWorld
from channel_env.world import World

HALF_WIDTHS = 4 / 1.96  # in four standard errors
RESIDUAL_RUNS = 32
STEPS_BETWEEN_RESTARTS = 256  # at the least: enough to find the best channels or arms

# Apart from the seeds that users pick.
_SEED = (0, 0, 0, 0, 2)
_EPISODES_SEED = 2**128 + 9
_USERS_SEED = 2**128 + 10

_PILOT_CYCLES = 100_000
_PILOT_WORK = 2e8
_FEW_EPISODES = 512
_MOST_EPISODES = 500_000
_SWITCHES_PER_STRETCH = 100  # a stretch between restarts should earn the cost of so many
_FEWEST_STRETCHES = 1000  # longer ones would be too few for a small error
_FIRST_RESIDUAL_SLOTS = 1000
_WORK_PER_USER = 500  # in the step loop, among few runs

# From a key, the slots of the warm-up and of the run, and a limit of work, to the mean residual
# (NaN past the limit) and the work done.
Run = Callable[[np.uint64, int, int, float], tuple[float, float]]


class Estimate(NamedTuple):
    value: float | None  # None if the budget does not suffice
    error: float


_UNKNOWN = Estimate(None, 0.0)


def estimate(
    found: Candidate, world: AnyWorld, budget: Budget, margin: float, to_beat: float = -math.inf
) -> Estimate:
    """A pilot run, and a longer one if the policy may beat `to_beat`, to an error of `margin`."""
    if not found.work:
        return _UNKNOWN
    assert isinstance(world, World)  # other methods simulate their own policies
    if world.channels.replayed:
        return Estimate(evaluate(found.policy, world).reward, 0.0)
    episodic = world.channels.episodic
    work = 2 * found.work if episodic else found.work  # episodes have no control variates
    work = min(work, budget.left / 1.5)  # the warm-ups take a share
    if not isinstance(found.policy, RulePolicy):
        return _of_users(found.policy, world, work)

    simulation = _Simulation(found.policy, world, budget, work)
    if not episodic and runs_within(world, simulation.cost, 2 * work) < plans.FEWEST_RUNS:
        return _UNKNOWN
    pilot_time = min(
        _PILOT_CYCLES * plans.cycle(world), _PILOT_WORK / simulation.cost, simulation.most_time
    )
    pilot = simulation.measure(pilot_time, attempt=0)
    if pilot.value is not None and pilot.value + pilot.error <= to_beat:
        return pilot
    # The error falls with the square root of the time. A fifth more allows for the pilot's noise.
    wanted = min(pilot_time * 1.2 * (pilot.error / margin) ** 2, simulation.most_time)
    return simulation.measure(wanted, attempt=1) if wanted > 1.3 * pilot_time else pilot


class _Simulation:
    """Runs of a compiled rule, which are charged to the budget."""

    def __init__(self, policy: RulePolicy, world: World, budget: Budget, work: float) -> None:
        self.cost = compiled_loop.work_per_time(policy, world)
        self.most_time = work / self.cost  # that the next run may have
        self._policy = policy
        self._world = world
        self._budget = budget
        self._runs = max(runs_within(world, self.cost, work), plans.FEWEST_RUNS)

    def measure(self, time: float, attempt: int) -> Estimate:
        """Each attempt has paths of its own."""
        world = self._world
        budget = self._budget
        if world.channels.episodic:
            budget.spend(self.cost * time)
            return _over_episodes(self._policy, world, self.most_time, time)

        plan = plans.long_run(world, time, (*_SEED, attempt), runs=self._runs)
        limit = max(2 * self.cost * plan.total_time, _PILOT_WORK)
        before = budget.left
        try:
            sums = compiled_loop.run(
                self._policy, world, plan, controlled=True, limit=limit, charge=budget.spend
            )
        except compiled_loop.OverBudget:
            budget.spend(limit)
            return _UNKNOWN

        # A next run has the same warm-ups, and must fit at this one's true cost, which is noisy.
        affordable = 0.9 * plan.total_time * budget.left / max(before - budget.left, 1)
        warm_ups = plan.total_time - time
        self.most_time = min(self.most_time, affordable - warm_ups)
        if not sums[plan.counts][:, plans.TIME].any():
            return _UNKNOWN
        result = plan.summarise(sums, world.switch_cost)
        # On slow channels, no run may have met the time when all are bad.
        unmet = rare_events(world.reward_span, time * world.channels.forgetting_rates.min())
        return Estimate(result.reward, max(HALF_WIDTHS * result.half_width, unmet))


def from_residuals(
    runs: Sequence[Run], problem: Problem, work: float, weights: np.ndarray | None = None
) -> Estimate:
    """From the Bellman residuals r + E V(next) − V(now) along a policy's paths, in slots.

    Their mean is its reward for any V, and they hardly vary if V is nearly its value function.
    The runs are made longer and longer, until the error is small enough or the work is used up.
    """
    world = problem.world
    count = len(runs)
    warm_up = int(min(plans.WARM_UP_CYCLES * plans.cycle(world) / world.dt, 1e15))
    weights = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    slots = _FIRST_RESIDUAL_SLOTS
    found = _UNKNOWN
    while True:
        means = np.empty(count)
        spent = 0.0
        keys = np.random.SeedSequence((*_SEED, slots)).generate_state(count, np.uint64)
        for number, (run, key) in enumerate(zip(runs, keys, strict=True)):
            means[number], cost = run(key, warm_up, slots, 3 * work / count)
            problem.budget.spend(cost)
            if math.isnan(means[number]):
                return found
            spent += cost
        work -= spent
        value, error = mean_of_runs(means, weights, slots, world.reward_span)
        found = Estimate(value, error)

        best = problem.bracket.optimum
        margin = CLOSED / 10 * max(best.high - best.stay, 1e-12)
        most_slots = work / spent * (warm_up + slots) - warm_up
        is_settled = error <= margin or value + error < best.low or best.closed
        if is_settled or most_slots < 2 * slots:
            return found
        slots = int(min(most_slots, slots * max(2, (error / margin) ** 1.5)))


def mean_of_runs(
    means: np.ndarray, weights: np.ndarray, slots: int, reward_span: float
) -> tuple[float, float]:
    """The weighted mean of runs of so many slots, and its error."""
    count = len(means)
    value = math.fsum(weights * means)
    spread = math.hypot(*(weights * (means - value)))
    noise = plans.significant(count) * spread * math.sqrt(count / (count - 1))
    return value, noise + rare_events(reward_span, count * slots)


def rare_events(reward_span: float, samples: float) -> float:
    """What those may be worth that none of so many samples has met."""
    return 10 * reward_span / samples


def runs_within(world: World, cost: float, work: float) -> int:
    """As many as spend a quarter of the work on their warm-ups, at this cost per unit of time."""
    warm_up = plans.WARM_UP_CYCLES * plans.cycle(world)
    return int(min(plans.most_runs(world), work / cost / warm_up / 4))


def _of_users(policy: Policy, world: World, work: float) -> Estimate:
    """They take `evaluate`'s default, as their loop costs more for each slot than for each run."""
    cost = world.users * (_WORK_PER_USER + world.step_work) / world.dt
    if world.channels.episodic:
        return _over_episodes(policy, world, work / cost, None)
    if runs_within(world, cost, 4 * work) < 8 * plans.FEWEST_RUNS:
        return _UNKNOWN
    try:
        result = evaluate(policy, world, seed=_USERS_SEED)
    except TooShort:
        return _UNKNOWN
    return Estimate(result.reward, 2 * result.half_width)


def steps_between_restarts(world: AnyWorld, affordable_steps: float) -> int:
    """A restart costs a few switches, so restarts are rarer where a switch is dear."""
    wanted = _SWITCHES_PER_STRETCH * world.switch_cost / (world.usual_reward_span * world.dt)
    return int(max(STEPS_BETWEEN_RESTARTS, min(wanted, affordable_steps / _FEWEST_STRETCHES)))


def in_stretches(policy: Policy, world: AnyWorld, length: float, count: int) -> plans.Result | None:
    """Over so many episodes of this length. None if they are too few to tell."""
    if count < plans.FEWEST_RUNS:
        return None
    short = dataclasses.replace(world, horizon=length)
    try:
        return evaluate(policy, short, seed=_EPISODES_SEED, episodes=count)
    except TooShort:
        return None


def with_restarts(policy: Policy, world: World, work: float) -> Estimate:
    """What a policy earns if it now and then forgets all, and goes back for a look at channel 0.

    The channels are always in their steady state, so each stretch is an episode, with no warm-up.
    """
    time = work / (world.steps_per_time * (world.step_work + policy.work))
    length = steps_between_restarts(world, time / world.dt) * world.dt
    episodes = int(time / length)
    result = in_stretches(policy, world, length, episodes)
    if result is None:
        return _UNKNOWN
    look = world.sending_reward(0.0, world.dt) - world.switch_cost
    value = (result.reward * length + look) / (length + world.dt)
    span = world.reward_span + (world.penalty or 0.0)
    return Estimate(value, HALF_WIDTHS * result.half_width + rare_events(span, episodes))


def _over_episodes(policy: Policy, world: World, most: float, time: float | None) -> Estimate:
    """Where too few episodes fit in the `most` time, the policy restarts several times in each.

    A restart takes a switch to channel 0 and a look at it, and is then like a short episode.
    """
    horizon = world.horizon or math.inf
    length = horizon
    restarts = 1
    restart_cost = 0.0
    if most < plans.FEWEST_RUNS * horizon:
        restarts = math.ceil(horizon * _FEW_EPISODES / max(most, world.dt))
        whole_slots = horizon / restarts // world.dt
        length = world.dt * (whole_slots - 1)  # less the look
        restart_cost = world.switch_cost
        if length <= 0:
            return _UNKNOWN
    if time is not None:
        time = min(time, _MOST_EPISODES * length)
    seed = _USERS_SEED if world.n_users else _EPISODES_SEED
    result = evaluate(policy, dataclasses.replace(world, horizon=length), time, seed)
    earned = result.reward * length - world.users * restart_cost
    error = 2 * result.half_width * length
    return Estimate(earned * restarts / horizon, error * restarts / horizon)
