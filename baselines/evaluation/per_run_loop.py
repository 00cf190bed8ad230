"""Measure a `per_run` policy: each run has an env of its own, and a policy made for that env."""

import itertools

import gymnasium as gym
import numpy as np

from baselines.evaluation import adapter, plans, seeding, step_loop
from baselines.evaluation.accumulators import new_totals
from baselines.evaluation.copies import check_envs_alike, single_env
from baselines.evaluation.copying import copier
from baselines.evaluation.declared import PerRun
from baselines.evaluation.plans import Result
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from channel_env.checks import InputError
from channel_env.wrappers.layers import layers, role


def measure(declared: PerRun, request: Request) -> Result:
    request = request.within(_one_env(request))
    copy_env = copier(request.wrapping.env, () if request.episodic else ("time limit",))
    plan = request.plan(adapter.ONE_ENV_AT_A_TIME, plans.FEWEST_RUNS).halved()
    totals = new_totals(plan, request.world)
    for run, seed in enumerate(plan.seeds.tolist()):
        with seeding.seeded(seed):
            env = copy_env(seed)
            _seed_spaces(env)
            own = request.within(Wrapping.of_copy(env))
            made = declared.make(env)
            if made is None:
                raise InputError("the function of per_run returned nothing: return the policy")
            step_loop.play(adapter.for_one_run(made, own), own, totals.part(slice(run, run + 1)))
    step_loop.warn_of_trend(request, totals)
    return totals.result()


def _one_env(request: Request) -> Wrapping:
    """One of the envs of a vector env, unless a wrapper of the whole would be lost."""
    wrapping = request.wrapping
    if isinstance(wrapping.env, gym.Env) or request.world.n_users:
        return wrapping
    check_envs_alike(wrapping, request.world)
    if not wrapping.members:
        return wrapping if wrapping.extras else Wrapping.of(single_env(wrapping))
    outer = itertools.takewhile(lambda layer: role(layer) != "members", layers(wrapping.env))
    if all(role(layer) == "recorder" for layer in outer):
        return Wrapping.of(wrapping.members[0])
    return wrapping


def _seed_spaces(env: object) -> None:
    """A policy may draw its actions from one."""
    for layer in layers(env):
        for value in vars(layer).values():
            for space in value.values() if isinstance(value, dict) else [value]:
                if isinstance(space, gym.Space):
                    space.seed(int(np.random.randint(2**31)))
