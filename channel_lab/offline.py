"""The offline protocol for an entrant: train it, count its steps, and measure what it returns."""

import functools
from typing import cast

from baselines.evaluation.evaluate import AnyPolicy, measure
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from channel_env.checks import InputError
from channel_env.envs.counting import Training
from channel_env.wrappers.layers import differences
from channel_lab.cases import Case, make_env
from channel_lab.entrants.entrant import Entrant, Loaded
from channel_lab.rows import Row


def run(entrant: Entrant, case: Case, seed: int, steps: int | None, duration: float | None) -> Row:
    """Train in the case's practice world, and measure in the other."""
    protocol = functools.partial(_train_and_measure, entrant.label, case, seed, steps, duration)
    return entrant.play(protocol, case.practice, seed)


def _train_and_measure(
    label: str, case: Case, seed: int, steps: int | None, duration: float | None, agent: Loaded
) -> Row:
    with Training(seed) as training:
        env = make_env(case.practice)
        env.reset(seed=seed)
        policy = agent.train(env, seed=seed, steps=steps)
    started_processes = training.started_processes() or agent.started_python()

    if policy is None:
        raise InputError(f"{label} returned nothing: return the policy")
    if isinstance(policy, tuple) and len(policy) == 2:
        policy, wrapped = policy
        wrapping = Wrapping.of(wrapped)
        changed = differences(case.practice, wrapping.world)
        if changed:
            raise InputError(f"{label} returned an env that differs in {changed}")
    else:
        wrapping = Wrapping.of(env)

    # An agent may shape its rewards, and is judged by the task's.
    request = Request(wrapping, case.world, duration, seed, count="env")
    row = case.row(label, measure(cast(AnyPolicy, policy), request))
    row["steps_taken"] = training.steps
    row["all_steps_counted"] = not started_processes
    return row
