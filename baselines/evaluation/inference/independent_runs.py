"""Measure a policy that may remember in its own way, or that is tied to its env.

Each run is a plain loop with a fresh copy. If that changes the copy, the policy may be learning,
and runs may be too short for it. So it also goes through one plain loop of the whole length.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.evaluation import plans, step_loop
from baselines.evaluation.accumulators import Totals, new_totals
from baselines.evaluation.adapter import Adapted
from baselines.evaluation.copies import check_envs_alike, width_of
from baselines.evaluation.errors import USE_A_METER, SameSeed, cannot_measure
from baselines.evaluation.inference import batching
from baselines.evaluation.inference.snapshot import Snapshot
from baselines.evaluation.plans import Result
from baselines.evaluation.request import Request
from baselines.evaluation.rows import numbers
from baselines.evaluation.wrapping import Wrapping

_REPLAYS = 4  # the first run and three more, as one may be repeated by luck
_OPENING_STEPS = 32  # different actions may earn the same, so these are compared too
_DECLARE_IT = "Make a new one for each run with baselines.per_run"


class IndependentRuns:
    def __init__(self, given: object, snapshot: Snapshot, tied: bool, request: Request) -> None:
        self._given = given
        self._snapshot = snapshot
        self._tied = tied
        self._openings: dict[int, list[bytes]] = {}  # the first actions of each run
        self._request = request
        if tied:
            env = request.wrapping.given
            without = () if request.episodic else ("time limit",)
            self._snapshot = Snapshot((given, env), env, without, whole=True)
            self._request = request.within(dataclasses.replace(request.wrapping, plain=False))
        self._width = self._rows_at_once()

    def measure(self) -> Result:
        request = self._request
        step_loop.try_reward_wrappers(request)
        obstacle = self._snapshot.obstacle
        policy = batching.in_order(self._given, request, self._width)
        whole = request.plan(policy)
        plan = request.plan(policy, math.ceil(plans.FEWEST_RUNS / self._width) * self._width)
        if len(plan.seeds) == len(whole.seeds):  # such as on a recording
            return self._plain_loop(whole)
        if obstacle is None:
            try:
                totals = new_totals(plan.halved(), request.world)
                changed = self._run_copies(totals)
                self._check_replay(totals)
            except SameSeed:
                raise
            except Exception as error:  # if the fault is not the copy's, the next loop raises it
                obstacle = f"a copy of it fails ({type(error).__name__}: {error})"
        if obstacle is not None:
            result = self._plain_loop(whole)
            request.warn(
                f"the half-width comes from only one run of the policy, as {obstacle}. "
                f"{_DECLARE_IT}, or use baselines.batched if it keeps no memory"
            )
            return result
        short = totals.result()
        if not changed:
            return short
        long = self._plain_loop(whole)
        if not (totals.has_trend() or _differ(long, short, totals)):
            return short
        request.warn(
            f"the policy is still {'improving' if long.reward > short.reward else 'changing'}: "
            f"{len(plan.seeds)} short runs earn {short.reward:.4f} ± {short.half_width:.4f}. The "
            f"result is that of one long run, and its half-width is that run's. To measure "
            f"learning, {USE_A_METER}"
        )
        return long

    @contextlib.contextmanager
    def _copy(self, seed: int) -> Iterator[tuple[object, Request]]:
        with self._snapshot.restored(seed) as root:
            if self._tied:
                yield root[0], self._request.within(Wrapping.of_copy(root[1]))
            else:
                yield root, self._request

    def _run_copies(self, totals: Totals) -> bool:
        """Returns whether the first run changed its copy."""
        changed = self._tied
        for first in range(0, len(totals.plan.seeds), self._width):
            with self._copy(int(totals.plan.seeds[first])) as (given, request):
                before = None if first or changed else Snapshot(given, None).content
                self._play(given, request, totals, first)
                changed |= before is not None and before != Snapshot(given, None).content
        return changed

    def _check_replay(self, totals: Totals) -> None:
        """A new copy with a run's seed must repeat that run, unless the copies share a memory."""
        again = new_totals(totals.plan, self._request.world)
        firsts = range(0, len(totals.plan.seeds), self._width)
        for first in firsts[:: math.ceil(len(firsts) / _REPLAYS)]:
            opening = self._openings[first]
            with self._copy(int(totals.plan.seeds[first])) as (given, request):
                self._play(given, request, again, first)
            runs = slice(first, first + self._width)
            same_sums = np.array_equal(again.sums[runs], totals.sums[runs])
            if not same_sums or self._openings[first] != opening:
                self._request.warn(
                    "a new copy of the policy did not repeat a run with the same seed. So the "
                    "copies share a memory, or draw numbers without a seed, and the result may be "
                    f"wrong. {_DECLARE_IT}, with all its memory inside"
                )
                return

    def _play(self, given: object, request: Request, totals: Totals, first: int) -> None:
        policy = batching.in_order(given, request, self._width)
        opening = self._openings[first] = []

        def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
            actions, state = policy.predict(observations, state, starts)
            if len(opening) < _OPENING_STEPS:
                opening.append(numbers(actions[0]).tobytes())
            return actions, state

        step_loop.play(Adapted(act), request, totals.part(slice(first, first + self._width)))

    def _plain_loop(self, plan: plans.Plan) -> Result:
        """With the policy itself, unless that would move the user's env."""
        with self._policy_or_copy(self._tied) as (given, request):
            policy = batching.in_order(given, request, self._width)
            return step_loop.run(policy, request, new_totals(plan, request.world))

    @contextlib.contextmanager
    def _policy_or_copy(self, copy: bool) -> Iterator[tuple[object, Request]]:
        pair = self._given, self._request
        with contextlib.ExitStack() as stack:
            try:
                pair = stack.enter_context(self._copy(self._request.seed)) if copy else pair
            except Exception as error:
                if self._tied:
                    why = f"the policy is tied to its env, and they cannot be copied ({error})"
                    raise cannot_measure(why) from error
            yield pair

    def _rows_at_once(self) -> int:
        """One env at a time, unless the policy has a row of memory for each of the given envs."""
        request = self._request
        width = 1 if request.world.n_users else width_of(request.wrapping.env)
        if width > 1:
            tries = (width, 1) if self._tied else (1, width)
            rows = next(filter(self._runs_with, tries), 1)
            if rows > 1:
                return rows
        if self._tied and width > 1:
            request.warn(f"the policy takes no batch, and so drives only the first of {width} envs")
        check_envs_alike(request.wrapping, request.world)
        return 1

    def _runs_with(self, rows: int) -> bool:
        with self._policy_or_copy(True) as (given, request):
            return batching.runs(batching.in_order(given, request, rows), request)


def _differ(long: Result, short: Result, totals: Totals) -> bool:
    """One long run strays by its noise, and by what lasts a whole run, such as a commitment."""
    halves = totals.halves()
    runs = len(totals.plan.seeds)
    noise = (short.half_width / 2) ** 2
    lasting = runs * noise if halves is None else max(np.cov(halves)[0, 1], 0.0)
    error = math.sqrt(lasting + noise + max(noise, (long.half_width / 2) ** 2))
    return abs(long.reward - short.reward) > plans.significant(runs) * error + 1e-9
