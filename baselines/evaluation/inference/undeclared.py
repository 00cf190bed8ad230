"""Measure a policy that was not declared, in many envs at once or in independent runs."""

from collections.abc import Callable

from baselines.evaluation import adapter, seeding
from baselines.evaluation.inference import batching, cautions
from baselines.evaluation.inference.independent_runs import IndependentRuns
from baselines.evaluation.inference.snapshot import Snapshot
from baselines.evaluation.plans import Result
from baselines.evaluation.request import Request
from baselines.interface import Policy


def measure(
    given: object, request: Request, in_many_envs: Callable[[Policy, Request], Result]
) -> Result:
    env = request.wrapping.given
    snapshot = Snapshot(given, env)
    tied = snapshot.is_tied_to(env)
    adapter.refuse_masks(given, request)
    cautions.check_views(given, snapshot, request)
    with (
        seeding.seeded(request.seed, snapshot.generators),
        cautions.noticing_uncalled_methods(given, snapshot, request),
    ):
        policy = None if tied else batching.for_many_envs(given, snapshot, request)
        if policy is not None:
            return in_many_envs(policy, request)
        return IndependentRuns(given, snapshot, tied, request).measure()
