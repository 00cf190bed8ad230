"""Solution methods for several users: a central controller above, and their baselines below."""

import math

from baselines.optima import formulas, pomdp_method
from baselines.optima.bracket import (
    Budget,
    Candidate,
    Findings,
    Problem,
    Solve,
    UpperBound,
)
from baselines.optima.solvers import controller, pomdp
from baselines.policies import partition
from baselines.policies.adaptive import ADAPTIVE
from baselines.policies.aloha import ALOHA
from channel_env.world import World

_CONTROLLER_WORK = 2e9
_MOST_IN_PRODUCT = 8  # independent channels, whose 2ⁿ joint states make one chain


def controller_who_sees_all(problem: Problem) -> Findings:
    """On independent channels."""
    if problem.world.n <= _MOST_IN_PRODUCT:
        yield from pomdp_method.solve(problem, pomdp.of_independent(problem.world))


def controller_who_sees_its_channels(problem: Problem) -> Findings:
    """On independent channels."""
    high, work = controller.bound(problem.world, min(_CONTROLLER_WORK, problem.budget.left))
    problem.budget.spend(work)
    yield UpperBound(high)


def solve_partition(world: World, solve: Solve, budget: Budget) -> Candidate:
    """Each user plays the best policy for its channels. Those problems share one budget."""
    if world.channels.episodic:
        return Candidate(partition.Partition(world, ADAPTIVE))
    parts = [part.world for part in partition.divide(world).values()]
    distinct = set(parts)
    solved = {part: solve(part, work=budget.left / len(distinct)) for part in distinct}
    budget.spend(sum(bracket.work for bracket in solved.values()))
    policy = partition.Partition(world, lambda part: solved[part].policy)
    if world.channels.replayed:
        return Candidate(policy)
    # The users never meet, so their gains over staying add up.
    gain = math.fsum(solved[part].optimum.low - solved[part].stay for part in parts)
    return Candidate(policy, formulas.stay_reward(world) + gain)


def best_baselines(problem: Problem) -> Findings:
    yield Candidate(ALOHA(problem.practice), fallback=False)
    if partition.obstacle(problem.world) is None:
        yield solve_partition(problem.practice, problem.solve, problem.budget)
