"""Measure a policy in runs that take turns. Each has an env and a policy of its own."""

import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from baselines.evaluation import adapter, seeding, step_loop, trend
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copies import check_envs_alike, single_env
from baselines.evaluation.copying import Copier
from baselines.evaluation.declared import PerRun
from baselines.evaluation.errors import USE_A_METER, TooShort
from baselines.evaluation.plans import Result
from baselines.evaluation.rare_states import checked_result
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from channel_env.checks import InputError
from channel_env.wrappers.layers import layers, role

# From a run's seed, to its policy and to the request with its env.
Start = Callable[[int], tuple[Policy, Request]]


def measure(declared: PerRun, request: Request) -> Result:
    request = request.within(one_env(request))
    copy_env = Copier(request.wrapping.env, left_out(request))

    def start(seed: int) -> tuple[Policy, Request]:
        env = copy_env(seed)
        made = declared.make(env)
        if made is None:
            raise InputError("the function of per_run returned nothing: return the policy")
        return paired(made, env, request)

    totals = request.new_totals(request.plan_in_turn().in_parts())
    for run in range(len(totals.spans)):
        play(start, totals, run)
    return result(totals, request)


def left_out(request: Request) -> tuple[str, ...]:
    """The roles of the wrappers that a run's env goes without."""
    return () if request.episodic else ("time limit",)


def paired(policy: object, env: Any, request: Request) -> tuple[Policy, Request]:
    own = request.within(Wrapping.of_copy(env))
    return adapter.for_one_run(policy, own), own


def play(start: Start, totals: Totals, run: int) -> None:
    seed = int(totals.plan.seeds[run])
    with seeding.seeded(seed):
        policy, request = start(seed)
        step_loop.play(policy, request, totals.part(slice(run, run + 1)))


def result(totals: Totals, request: Request) -> Result:
    """A longer warm-up would only hide the trend of a learner, which slows down but goes on."""
    if trend.shows(totals.plan, totals.sums, request.world):
        raise TooShort(
            "the reward is still changing within each run, so this is not the long-run rate: the "
            "policy is still learning, or its start still counts. Give a longer duration, or have "
            f"per_run make a policy that has stopped learning. To measure learning, {USE_A_METER}"
        )
    return checked_result(totals, request.world)


def one_env(request: Request) -> Wrapping:
    """One of the envs of a vector env, unless a wrapper of the whole would be lost."""
    wrapping = request.wrapping
    if isinstance(wrapping.env, gym.Env) or request.world.n_users:
        return wrapping
    check_envs_alike(wrapping, request.world)
    if not wrapping.members:
        is_lost = wrapping.extras or not wrapping.plain
        return wrapping if is_lost else Wrapping.of(single_env(wrapping))
    outer = itertools.takewhile(lambda layer: role(layer) != "members", layers(wrapping.env))
    if all(role(layer) == "recorder" for layer in outer):
        return Wrapping.of(wrapping.members[0])
    return wrapping
