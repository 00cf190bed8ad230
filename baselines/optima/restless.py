"""Solution methods for restless arms. `methods.py` lists them in their order.

An agent sees each arm's reward in the info, so the bounds count that as a part of the signal. Our
policies see observations alone. Where that makes a difference, each has a solution of its own.
"""

import functools
import math

import numpy as np

from baselines.optima.bracket import ROUNDING, AnyProblem, Candidate, Findings, UpperBound
from baselines.optima.restless_estimates import simulated, simulated_plainly, with_restarts
from baselines.restless import catalogue, finite, formulas, joint, priorities, relaxation
from baselines.restless.finite import FiniteArm
from baselines.restless.locating import Locator
from baselines.restless.policies import ByPriority, ByTable, Random, RoundRobin
from baselines.restless.residuals import JointValues, SumOfValues
from channel_env.checks import InputError
from channel_env.restless.world import RestlessWorld

Problem = AnyProblem[RestlessWorld]

# Of value iteration.
_COARSE_WORK = 4e8
_FINE_SHARE = 0.7  # of the work that is left
_SIMULATION_PER_SOLUTION = 2  # in work, so that a coarse solution leaves enough for a fine one
_FEWEST_ITERATIONS = 20
_ITERATIONS_PER_MIXING_TIME = 15  # that are planned for
_FEWEST_BELIEFS = 6
_MOST_BELIEFS = 512
# Its tolerances, as shares of the gain.
_EXACT = 1e-9
_BEFORE_SIMULATION = 5e-7

_PROGRAMME_SHARE = 0.6  # of the work that is left
_SLOW = 50  # slots of mixing, from which long runs tell little within the budget

# The most that a solver's own rounding is taken to be, in usual spans of the rewards.
_MOST_ROUNDING = 1e-11


def zero(world: RestlessWorld, practice: RestlessWorld) -> Candidate:
    """The better of the best fixed set and `random`."""
    staying, _ = formulas.best_fixed_set(world)
    by_chance = formulas.random_reward(world)
    policy = Random(world) if by_chance > staying else catalogue.stay(world)
    value = max(by_chance, staying)
    best_rewards = np.array([arm.rewards.max() for arm in world.model.different])
    size = np.abs(best_rewards)[world.model.kinds].sum() + world.n * world.usual_reward_span
    return Candidate(policy, value, ROUNDING * max(size, abs(value)))


def best_states(problem: Problem) -> Findings:
    yield UpperBound(problem.world.most_reward)


def first_value_iteration(problem: Problem) -> Findings:
    """With all its work where that gives the exact optimum. Hidden arms first get few beliefs."""
    work = _FINE_SHARE * problem.budget.left
    if problem.world.model.hidden.any():
        work = min(work, _COARSE_WORK)
    return _value_iteration(problem, work)


def second_value_iteration(problem: Problem) -> Findings:
    """With as many beliefs as the work allows."""
    work = _FINE_SHARE * problem.budget.left
    if problem.world.model.hidden.any() and work > 2 * _COARSE_WORK:
        yield from _value_iteration(problem, work)


def _value_iteration(problem: Problem, work: float) -> Findings:
    world = problem.world
    informed = finite.with_rewards_seen(world)
    if informed is not world:
        work /= 2
    found = _solve_jointly(problem, informed, work)
    if found is None:
        return
    arms, solution = found
    yield _bound(problem, solution.high, solution.rounding)

    if informed is not world:
        found = _solve_jointly(problem, world, work)
        if found is None:
            return
        arms, solution = found
    policy = ByTable(world, Locator(world.model, arms), solution)
    if not world.model.hidden.any():
        yield Candidate(policy, solution.low)
    values = JointValues(world, arms, solution)
    yield simulated(problem, policy, values, _SIMULATION_PER_SOLUTION * work)


def _solve_jointly(
    problem: Problem, world: RestlessWorld, work: float
) -> tuple[list[FiniteArm], joint.Solution] | None:
    """None if the world is too large for this work."""
    count = _belief_count(world, work)
    if count is None:
        return None
    arms = _finite_arms(problem, world, count)
    tolerance = functools.partial(_tolerance, problem, _BEFORE_SIMULATION if count else _EXACT)
    attained = problem.bracket.optimum.low
    solution = joint.solve(world, arms, work, tolerance, attained, problem.progress)
    problem.budget.spend(solution.work)
    return arms, solution


def _belief_count(world: RestlessWorld, work: float) -> int | None:
    """The most beliefs for each hidden arm that leave enough iterations, if any do."""
    model = world.model

    def iteration_work(count: int) -> float:
        sizes = [arm.n_states + (0 if arm.signals is None else count) for arm in model.different]
        return joint.iteration_work(world, sizes)

    if _FEWEST_ITERATIONS * iteration_work(0) > work:
        return None
    if not model.hidden.any():
        return 0
    iterations = _FEWEST_ITERATIONS + _ITERATIONS_PER_MIXING_TIME * model.settling_time
    for count in range(_MOST_BELIEFS, _FEWEST_BELIEFS - 1, -1):
        if finite.work_of(model, count) + iterations * iteration_work(count) <= work:
            return count
    return None


def linear_programme(problem: Problem) -> Findings:
    """Its bound, and the policies by priorities, whose simulations its values make precise."""
    world = problem.world
    informed = finite.with_rewards_seen(world)
    found = _relax(problem, informed)
    if found is None:
        return
    arms, relaxed = found
    yield _bound(problem, relaxed.high, math.inf)

    if informed is not world:
        found = _relax(problem, world)
        if found is None:
            return
        arms, relaxed = found
    values = SumOfValues(world, arms, relaxed.values)

    whittle = _whittle(problem, arms, relaxed)
    myopic = priorities.myopic(world)
    if not world.model.reacts and world.model.settling_time >= _SLOW:
        yield with_restarts(problem, whittle if whittle and world.switch_cost else myopic)
    if whittle:
        yield simulated(problem, whittle, values)
    name = "the programme's priorities"
    yield simulated(problem, ByPriority(name, world, values.locator, relaxed.priorities), values)
    yield simulated(problem, myopic, values)


def _whittle(
    problem: Problem, arms: list[FiniteArm], relaxed: relaxation.Relaxation
) -> ByPriority | None:
    """None if its indices take too much work, or cannot be computed."""
    work = priorities.index_work(problem.world, [arm.size for arm in arms])
    if work > problem.budget.left / 2:
        return None
    problem.budget.spend(work)
    try:
        return priorities.whittle(problem.world, arms, relaxed)[0]
    except InputError:
        return None


def remaining_baselines(problem: Problem) -> Findings:
    """Those that the programme has not tried, so that `low` is not below what they earn."""
    world = problem.world
    yield simulated_plainly(problem, RoundRobin(world))
    if problem.bracket.optimum.low == problem.bracket.stay:
        yield simulated_plainly(problem, priorities.myopic(world))


def _relax(
    problem: Problem, world: RestlessWorld
) -> tuple[list[FiniteArm], relaxation.Relaxation] | None:
    count = priorities.belief_count(world, min(priorities.WORK, problem.budget.left / 4))
    arms = _finite_arms(problem, world, count)
    if relaxation.entries_of(world, arms) > relaxation.MAX_ENTRIES:
        return None
    relaxed = relaxation.solve(world, arms, _PROGRAMME_SHARE * problem.budget.left)
    problem.budget.spend(relaxed.work)
    return arms, relaxed


def _finite_arms(problem: Problem, world: RestlessWorld, count: int) -> list[FiniteArm]:
    problem.budget.spend(finite.work_of(world.model, count))
    return finite.finite_arms(world.model, count)


def _tolerance(problem: Problem, share: float, high: float) -> float:
    """This share of the gain. If staying pays a forbidding cost, the gain says too little."""
    bracket = problem.bracket
    gain = min(high - bracket.stay, problem.world.n * problem.world.usual_reward_span)
    return share * gain + bracket.negligible


def _bound(problem: Problem, high: float, rounding: float) -> UpperBound:
    """A gain within a solver's rounding is none."""
    world = problem.world
    stay = problem.bracket.stay
    rounding = min(rounding, _MOST_ROUNDING * world.n * world.usual_reward_span)
    return UpperBound(high if abs(high - stay) > rounding + problem.bracket.negligible else stay)
