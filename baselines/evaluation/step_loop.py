"""The loop through `step`, for any policy in any env, and its checks that the figure is true."""

import itertools

import numpy as np

from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copies import EnvCopies
from baselines.evaluation.errors import USE_A_METER, cannot_measure
from baselines.evaluation.request import Request
from baselines.evaluation.rows import is_within
from baselines.interface import Policy
from channel_env.checks import InputError

MAX_CALLS = 1_000_000_000
_STEPS_PER_CHECK = 4096
_FIRST_STEPS = 16
_LONGEST_FIRST_EPISODES = 3_000_000  # steps in all, where only a wrapper can end one
_ASK_FOR_EPISODES = "so it has no long-run rate: give episodes="


def play(policy: Policy, request: Request, totals: Totals) -> None:
    """Follow the accumulator's plan in copies of the env, with the request's world beneath."""
    world = request.world
    plan = totals.plan
    spans = totals.spans
    endless = not plan.episodic
    last_span = plan.ends.shape[1] if endless else np.count_nonzero(plan.counts, axis=1)
    suspects = " or ".join(request.wrapping.extras) or "limit"  # of breaking the long run

    envs = EnvCopies(request.wrapping, world, totals)
    if request.count is None:
        envs.watch_rewards()
    observations, starts = envs.reset()
    _check_seeds(envs, request, totals, suspects)
    episodes = envs.field("episode")
    began_in_space = True
    state = None

    for steps in itertools.count(1):
        actions, state = policy.predict(observations, state, starts)
        observations, ended, starts = envs.step(actions)
        if steps == 1 and endless:  # in the long run the first channel is free
            totals.waive_first_switch()
        if np.count_nonzero(ended):  # quicker than any()
            ending = ended[:: world.users] & (spans < last_span)
            if endless and ending.any():
                raise cannot_measure(f"the env's {suspects} ends episodes, {_ASK_FOR_EPISODES}")
            spans += ending
            _check_switch_cost(envs, request)
        totals.note_paid(envs.paid)
        finished = not np.count_nonzero(spans < last_span)

        if steps <= _FIRST_STEPS:
            began_in_space = began_in_space and is_within(envs.observation_space, observations[0])
        check_is_due = steps % _STEPS_PER_CHECK == 0
        if finished or check_is_due:
            _check_switch_cost(envs, request)
        if endless and (finished or check_is_due):
            if (envs.field("episode") > episodes + ended[:: world.users]).any():
                raise cannot_measure(f"the env's {suspects} resets it, {_ASK_FOR_EPISODES}")
            if began_in_space and not is_within(envs.observation_space, observations[0]):
                raise cannot_measure(
                    f"without an end to the episode, the observation of the env's {suspects} "
                    f"leaves its space, {_ASK_FOR_EPISODES}"
                )
        if finished:
            break
        if check_is_due and steps > 4 * world.n:
            _check_progress(envs, totals, steps)


def _check_switch_cost(envs: EnvCopies, request: Request) -> None:
    changed = envs.switch_costs - {request.world.switch_cost}
    if changed:
        raise InputError(
            f"switch_cost was set to {min(changed):g} during the run, so the result is of no one "
            "env: make the env with the cost to measure, and leave out the wrapper that sets it"
        )


def _check_seeds(envs: EnvCopies, request: Request, totals: Totals, suspects: str) -> None:
    """Runs that are played in turn count too."""
    expected = len(totals.seeds_seen) + len(totals.spans)
    totals.seeds_seen.update(envs.field("seed").tolist())
    if len(totals.seeds_seen) < expected and not request.world.model.replayed:
        raise InputError(
            f"the env's {suspects} gives every run the same seed. Pass the seed on to the env, or "
            f"{USE_A_METER}"
        )


def _check_progress(envs: EnvCopies, totals: Totals, steps: int) -> None:
    """Refuse an evaluation that would never end, as judged by the share that is done."""
    now = envs.field("now")
    start = envs.field("start")
    end = envs.field("end")
    if not totals.plan.episodic:
        done = np.mean(now / totals.plan.ends[:, -1])
    elif np.isfinite(end).all():
        done = np.mean(totals.spans + (now - start) / (end - start)) / totals.plan.ends.shape[1]
    elif not totals.spans.any() and steps * len(now) > _LONGEST_FIRST_EPISODES:
        raise InputError(f"no episode has ended in {steps:,} steps: give the env a horizon")
    else:
        done = np.mean(totals.spans + 1) / totals.plan.ends.shape[1]
    done *= totals.share
    if steps > MAX_CALLS * done:
        raise InputError(
            f"this evaluation needs about {steps / max(done, 1e-200):.1g} calls of the policy, "
            f"past the limit of {MAX_CALLS:,}: ask for less, or lengthen dt or the policy's waits"
        )
