"""One solver for a chain in either view: genies give upper bounds, and PBVI gives policies."""

import functools
import math
from typing import NamedTuple

import numpy as np

from baselines.optima import estimates
from baselines.optima.bracket import SIMULATION_WORK, Candidate, Findings, Problem, UpperBound
from baselines.optima.pomdp_policies import from_alphas
from baselines.optima.solvers import genie, point_based, pomdp
from baselines.optima.solvers.pomdp import Pomdp

_GENIE_WORK = 1.5e9
_EVALUATION_WORK = 2e8


class _Round(NamedTuple):
    genie_work: float  # the genie's delay is lengthened until it has had so much in all
    vectors: int | None  # then PBVI runs with so many, unless this is None


# The cheap steps come first, as they often close the bracket.
_ROUNDS = (_Round(0, 16), _Round(1e7, 64), _Round(1e8, 256), _Round(math.inf, None))


def on_chain(problem: Problem) -> Findings:
    world = problem.world
    states = len(world.arguments()["chain"].good)
    if world.users == 1 or pomdp.fits(world, states):
        yield from solve(problem, pomdp.of_chain(world))


def solve(problem: Problem, model: Pomdp) -> Findings:
    """Several users who each see one channel cannot play the policies, and get only bounds."""
    world = problem.world
    budget = problem.budget
    can_play = not (world.n_users and world.partial)

    told = genie.solve(model, min(_GENIE_WORK, budget.left / 2))
    budget.spend(told.work)
    yield UpperBound(told.high)
    alphas = np.ascontiguousarray(told.values.transpose(2, 0, 1))  # their policy is QMDP
    state_is_seen = len(model.labels) == 1 and model.n_labels == len(model.steady)
    if state_is_seen:  # so the genie tells nothing new
        if can_play:
            yield Candidate(from_alphas(world, model, alphas), told.low)
        return
    if can_play:
        yield _valued(problem, model, alphas, told.gains)

    work = min(_GENIE_WORK, budget.left / 2)
    genies = genie.delayed(model, told, work, attained=lambda: problem.bracket.optimum.low)
    spent = 0.0
    for done, (genie_work, vectors) in enumerate(_ROUNDS):
        problem.progress(done / len(_ROUNDS))
        while spent < genie_work and (found := next(genies, None)):
            budget.spend(found.work)
            spent += found.work
            yield UpperBound(found.high)
        if can_play and vectors and point_based.work_of(model, vectors) < budget.left / 4:
            alphas, work = point_based.improve(model, alphas, vectors)
            budget.spend(work)
            yield _valued(problem, model, alphas, told.gains)


def _valued(problem: Problem, model: Pomdp, alphas: np.ndarray, gains: np.ndarray) -> Candidate:
    """The policy of these vectors, with what its Bellman residuals say that it earns."""
    states, weights = point_based.first_states(model, estimates.RESIDUAL_RUNS)
    runs = [
        functools.partial(point_based.residuals, model, alphas, gains, state) for state in states
    ]
    work = min(_EVALUATION_WORK, problem.budget.left / 2)
    value, error = estimates.from_residuals(runs, problem, work, weights)
    # If that work was too little, only a policy of one vector is worth a plain simulation.
    simulation_work = SIMULATION_WORK if alphas.shape[2] == 1 else 0
    return Candidate(from_alphas(problem.world, model, alphas), value, error, simulation_work)
