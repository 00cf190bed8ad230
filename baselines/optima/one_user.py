"""Solution methods for one user. `methods.py` says which worlds each of them is for."""

import functools
import math
from collections.abc import Callable

from baselines.interface import Policy
from baselines.optima import bounds, estimates, formulas, grid_policy, grid_value, rules, tuning
from baselines.optima.bracket import (
    CLOSED,
    SIMULATION_WORK,
    Candidate,
    Findings,
    Problem,
    UpperBound,
)
from baselines.optima.solvers import (
    call_gapping,
    equal_channels,
    full_observation,
    markov_relaxation,
    partial_observation,
    round_robin,
)
from baselines.policies.adaptive import ADAPTIVE
from baselines.policies.belief_whittle import BELIEF_WHITTLE
from baselines.policies.call_gapping import CALL_GAPPING
from baselines.policies.cool_off import COOL_OFF
from baselines.policies.myopic import MYOPIC
from baselines.policies.round_robin import ROUND_ROBIN
from baselines.policies.switch_to_good import SWITCH_TO_GOOD
from baselines.policies.whittle import WHITTLE
from baselines.policy import Baseline, as_rule
from channel_env.world import World

_COARSE_GRID_WORK = 1.5e8
_FINE_GRID_WORK = 3e9
_ROUND_ROBIN_SHARES = (0.05, 0.4)  # of the budget: a short run, and if need be a long one
_IGNORE_THE_COST = (BELIEF_WHITTLE, SWITCH_TO_GOOD, ROUND_ROBIN)  # so they may lose much


def lagrangian(problem: Problem) -> Findings:
    world = problem.world
    yield UpperBound(markov_relaxation.lagrangian(world))
    if not world.channels.equal:
        return
    n, gamma, cost = formulas.paper_units(world)
    if world.partial and call_gapping.staying_is_best(gamma, cost):
        yield UpperBound(gamma)
    else:  # nobody earns more than under full observation
        yield UpperBound(formulas.full_reward(n, gamma, cost))


def theorem_2_1(problem: Problem) -> Findings:
    value = formulas.full_reward(*formulas.paper_units(problem.world))
    yield Candidate(WHITTLE(problem.world), value, optimal=True)


def infinite_channels(problem: Problem) -> Findings:
    world = problem.world
    value = bounds.infinite_channels(world)
    yield UpperBound(value)
    yield Candidate(ROUND_ROBIN(world) if world.slotted else COOL_OFF(world, 0.0), value)


def policy_iteration(problem: Problem) -> Findings:
    world = problem.world
    n, gamma, cost = formulas.paper_units(world)
    if cost == 0:
        yield Candidate(COOL_OFF(world, 0.0))
    elif formulas.has_partial_optimum(n):
        found = equal_channels.solve(world.n, gamma, cost)
        yield Candidate(rules.from_gaps(world, found), found.reward, found.error)


def value_iteration(problem: Problem) -> Findings:
    """Where every channel is seen."""
    if full_observation.is_solvable(problem.world):
        found = full_observation.solve(problem.world, problem.progress)
        problem.budget.spend(found.work)
        yield UpperBound(found.high)
        yield Candidate(rules.from_values(problem.world, found), found.low)


def coarse_belief_grid(problem: Problem) -> Findings:
    return _belief_grid(problem, _COARSE_GRID_WORK, fallback=False)


def fine_belief_grid(problem: Problem) -> Findings:
    return _belief_grid(problem, _FINE_GRID_WORK, fallback=True)


def _belief_grid(problem: Problem, work: float, fallback: bool) -> Findings:
    world = problem.world
    budget = problem.budget
    found = partial_observation.solve(world, min(work, budget.left), problem.progress)
    if found is None:
        return
    budget.spend(found.work)
    # Outside slots the bound has a discretisation error.
    error = 0.0 if world.slotted else CLOSED / 5 * abs(found.high - max(world.gammas))
    yield UpperBound(found.high, error)

    policy = grid_policy.from_table(world, found)
    yield Candidate(policy, found.low)
    if world.channels.holds_for_slot and found.low == -math.inf:
        value, error = grid_value.estimate(problem, found, min(work, budget.left) / 3)
        yield Candidate(policy, value, error, work=0, fallback=fallback)
    else:
        yield Candidate(policy, work=min(SIMULATION_WORK, 3 * work), fallback=fallback)


def myopic_theorem(problem: Problem) -> Findings:
    """Ahmad, Liu, Javidi, Zhao and Krishnamachari (2009)."""
    yield Candidate(MYOPIC(problem.world), work=4 * SIMULATION_WORK, optimal=True)


def round_robin_theorem(problem: Problem) -> Findings:
    """The same theorem, where myopic is round robin and can be simulated for any n."""
    world = problem.world
    p01, p11 = (float(each[0]) for each in world.channels.laws)
    theorem_holds = 1e-12 <= p01 <= p11 <= 1 - 1e-12
    grid_is_exact = world.n <= 3 and p11 - p01 < 0.9
    if grid_is_exact or not theorem_holds:
        return
    for share in _ROUND_ROBIN_SHARES:
        work = share * problem.budget.left
        problem.budget.spend(work)
        value, error = round_robin.reward(world.n, p01, p11, work)
        yield Candidate(ROUND_ROBIN(world), value, error, optimal=True)


def best_baselines(problem: Problem) -> Findings:
    """Each that fits, the most promising first. That one gets the most work."""
    listed = _by_promise(problem.practice)
    work = SIMULATION_WORK
    for done, baseline in enumerate(listed):
        problem.progress(done / len(listed))
        policy = _tuned(baseline, problem)
        if policy is not None:
            yield Candidate(policy, work=work, fallback=baseline not in _IGNORE_THE_COST)
            work = SIMULATION_WORK / 4
    yield from _with_restarts(problem)


def _with_restarts(problem: Problem) -> Findings:
    """For channels so slow that the budget does not cover a warm-up."""
    world = problem.world
    if world.channels.replayed or world.channels.episodic:
        return
    is_slow = world.settling_time > estimates.STEPS_BETWEEN_RESTARTS * world.dt
    if not is_slow or problem.bracket.optimum.low > problem.bracket.stay:
        return
    pause = world.channels.correlation_time / 4  # a guess, as tuning needs warm-ups too
    cool_off = _fitted(COOL_OFF, problem.practice, lambda place: COOL_OFF(place, pause))
    others = (_tuned(baseline, problem) for baseline in (MYOPIC, SWITCH_TO_GOOD, ROUND_ROBIN))
    for policy in (cool_off, *others):
        if policy is not None:
            work = min(SIMULATION_WORK / 4, problem.budget.left / 2)
            problem.budget.spend(work)
            value, error = estimates.with_restarts(policy, world, work)
            method = f"{policy.name} (simulated, with restarts)"
            yield Candidate(policy, value, error, work=0, fallback=False, method=method)


def _by_promise(world: World) -> list[Baseline]:
    listed = [COOL_OFF]
    if world.channels.replayed:
        listed.append(CALL_GAPPING)
    listed += [BELIEF_WHITTLE, SWITCH_TO_GOOD, WHITTLE, MYOPIC]
    if world.channels.exact_beliefs:
        return listed
    return [ADAPTIVE, *listed, ROUND_ROBIN]  # these two do not rely on the beliefs


def _tuned(baseline: Baseline, problem: Problem) -> Policy | None:
    """None if it cannot run or costs too much."""
    tune = functools.partial(tuning.within_budget, baseline, budget=problem.budget)
    return _fitted(baseline, problem.practice, tune)


def _fitted(
    baseline: Baseline, world: World, make: Callable[[World], Policy | None]
) -> Policy | None:
    """The baseline, on a belief filter if it needs one."""
    if baseline.refusal(world) is None:
        return make(world)
    if baseline.refusal(world.with_beliefs()) is not None:
        return None
    partial = make(world.with_beliefs())
    if partial is None:
        return None
    policy = as_rule(partial).on_raw(world)
    policy.name = "bayes"
    policy.threshold = None
    return policy
