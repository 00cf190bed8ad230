"""One of our recipes for Stable-Baselines3, as an entrant."""

import functools
from collections.abc import Callable

from agents import training
from agents.job import ONE_AT_A_TIME, Job, Progress, learner_named
from channel_env.checks import InputError
from channel_env.envs.sealed import SealedEnv
from channel_lab.entrants.entrant import Entrant, Outcome, Train, Trial
from channel_lab.rows import Row


class Recipe(Entrant):
    def obstacle(self, trial: Trial) -> str | None:
        try:
            self._job(trial)
        except InputError as error:
            return str(error)
        return None

    def require_extras(self) -> None:
        training.require_extra()

    def timing_beside_timed(self, asked: str) -> str:
        return "event"  # as its actions are Discrete

    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        agent = training.run_job(self._job(trial), progress=progress)
        row = trial.case.measure(agent, trial.duration, trial.seed)
        row["steps_taken"] = agent.run["steps"]
        row["all_steps_counted"] = True
        return row

    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        with ONE_AT_A_TIME:
            return life(functools.partial(_learn_online, self._job(trial)))

    def _job(self, trial: Trial) -> Job:
        algo, stack = learner_named(self.label) or (self.label, 1)
        case = trial.case
        return Job(case.practice, algo, trial.steps, trial.seed, held_out=case.world, stack=stack)


def _learn_online(job: Job, env: SealedEnv, *, seed: int, steps: int) -> None:
    training.require_extra(job.package)
    from agents import online

    online.train(env, job, seed=seed, steps=steps)
