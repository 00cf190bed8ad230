"""An entrant that is a function `train`: a reference learner, or the base of a user's agent."""

import functools
from collections.abc import Callable
from typing import cast

from agents import reference
from agents.job import ONE_AT_A_TIME, Progress
from baselines.evaluation.evaluate import AnyPolicy, measure
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from channel_env.checks import InputError
from channel_env.envs.counting import Training
from channel_env.wrappers.layers import differences
from channel_lab.cases import make_env
from channel_lab.entrants.entrant import Entrant, Outcome, Train, Trial
from channel_lab.rows import Row


class ReferenceLearner(Entrant):
    def obstacle(self, trial: Trial) -> str | None:
        return reference.obstacle(self.label, trial.case.world)

    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        return self.live(trial, functools.partial(train_and_measure, self.label, trial))

    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        with ONE_AT_A_TIME:
            return life(reference.module_of(self.label).train)


def train_and_measure(label: str, trial: Trial, train: Train) -> Row:
    """Count the steps that `train` takes, and evaluate what it returns."""
    case = trial.case
    with Training(trial.seed) as training:
        env = make_env(case.practice)
        env.reset(seed=trial.seed)
        policy = train(env, seed=trial.seed, steps=trial.steps)
    started_processes = training.started_processes()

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
    request = Request(wrapping, case.world, trial.duration, trial.seed, count="env")
    row = case.row(label, measure(cast(AnyPolicy, policy), request))
    row["steps_taken"] = training.steps
    row["all_steps_counted"] = not started_processes
    return row
