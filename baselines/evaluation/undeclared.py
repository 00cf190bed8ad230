"""Measure a policy that was not declared: each run plays a copy of it, as under `per_run`."""

import dataclasses
from typing import Any

import numpy as np

from baselines.evaluation import adapter, models, per_run_loop, plans, seeding
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copies import EnvCopies, width_of
from baselines.evaluation.errors import cannot_measure
from baselines.evaluation.per_run_loop import Start
from baselines.evaluation.plans import Result
from baselines.evaluation.policy_copier import PolicyCopier, refers_to
from baselines.evaluation.request import Request
from baselines.evaluation.rows import numbers
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from channel_env.checks import InputError

_RUNS_PER_REPLAY = 8  # several are played again, as one may be repeated by luck
_OPENING_STEPS = 32  # different actions may earn the same, so these are compared too


def measure(given: object, request: Request) -> Result:
    request = request.within(_env_for(given, request))
    copier = PolicyCopier(given, request.wrapping.env, per_run_loop.left_out(request))
    _check_models(copier, request)

    def start(seed: int) -> tuple[Policy, Request]:
        policy, env = copier(seed)
        return per_run_loop.paired(policy, env, request)

    _refuse_batches_only(copier, start, request)
    totals = request.new_totals(request.plan_in_turn().in_parts())
    runs = len(totals.spans)
    openings = {}
    for run in range(runs):
        if run % _RUNS_PER_REPLAY == 0 and runs > 1:
            openings[run] = _play_and_note(start, totals, run)
        else:
            per_run_loop.play(start, totals, run)

    again = request.new_totals(totals.plan)
    for run, opening in openings.items():
        same_opening = _play_and_note(start, again, run) == opening
        if not same_opening or not np.array_equal(again.sums[run], totals.sums[run]):
            raise InputError(
                "a new copy of the policy did not repeat a run with the same seed. So the copies "
                "share a memory, such as a cache, or draw numbers without a seed. Make a new "
                "policy for each run with baselines.per_run, with all its memory inside"
            )
    return per_run_loop.result(totals, request)


def _env_for(policy: object, request: Request) -> Wrapping:
    """A vector env that the policy refers to must be the one that is stepped."""
    wrapping = request.wrapping
    one = per_run_loop.one_env(request)
    if one.env is not wrapping.given and refers_to(policy, wrapping.given):
        return dataclasses.replace(wrapping, env=wrapping.given)
    return one


def _check_models(copier: PolicyCopier, request: Request) -> None:
    """Those of Stable-Baselines3 that the policy holds."""
    for model in filter(models.is_model, copier.shared.values()):
        try:
            models.check_view(model, request)
            if models.missing_normaliser(model, request) is not None:
                raise InputError(
                    "the model was trained under VecNormalize, which this env lacks: "
                    "pass model.get_env()"
                )
        except InputError as error:
            raise InputError(
                f"{error}. If the policy makes up for that, declare it with baselines.per_run"
            ) from None


def _refuse_batches_only(copier: PolicyCopier, start: Start, request: Request) -> None:
    def start_with_batches(seed: int) -> tuple[Policy, Request]:
        policy, env = copier(seed)
        own = request.within(Wrapping.of_copy(env))
        return adapter.Adapted(adapter.in_batches(adapter.asker(policy, own))), own

    if _takes_a_step(start, rows=1):
        return
    width = width_of(request.wrapping.env)
    if not _takes_a_step(start_with_batches, rows=width):
        return  # the run itself will show what is wrong
    if width > 1 and refers_to(copier.policy, request.wrapping.env):
        raise cannot_measure(
            "the policy takes only batches, and refers to its vector env, but each run shows it "
            "one env: write it for a single env"
        )
    raise InputError(
        "the policy takes only batches of observations. If it keeps no memory, declare it with "
        "baselines.batched. Otherwise let it take one observation at a time"
    )


def _takes_a_step(start: Start, rows: int) -> bool:
    try:
        with seeding.seeded(0):
            policy, request = start(0)
            totals = request.new_totals(plans.whole_episodes(rows, 0, rows))
            envs = EnvCopies(request.wrapping, request.world, totals)
            observations, starts = envs.reset()
            envs.step(policy.predict(observations, None, starts)[0])
    except Exception:
        return False
    return True


def _play_and_note(start: Start, totals: Totals, run: int) -> list[bytes]:
    """Play a run, and return its first actions."""
    opening: list[bytes] = []

    def start_noting(seed: int) -> tuple[Policy, Request]:
        policy, request = start(seed)

        def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
            actions, state = policy.predict(observations, state, starts)
            if len(opening) < _OPENING_STEPS:
                opening.append(numbers(actions[0]).tobytes())
            return actions, state

        return adapter.Adapted(act), request

    per_run_loop.play(start_noting, totals, run)
    return opening
