"""A run that `train` saved, as an entrant."""

import dataclasses
from collections.abc import Callable

from agents import Agent
from agents.job import Progress
from baselines.evaluation.adapter import check_fit
from baselines.evaluation.wrapping import Wrapping
from channel_env.checks import InputError
from channel_env.world import World
from channel_lab.entrants.entrant import Entrant, Outcome, Train, Trial
from channel_lab.rows import Row


@dataclasses.dataclass(frozen=True)
class SavedRun(Entrant):
    """Its label is its folder."""

    agent: Agent

    trains = False

    def obstacle(self, trial: Trial) -> str | None:
        trained = self.agent.world
        compared = trial.case.world
        name = f"the agent in {self.label}"
        if trained.kind != compared.kind:
            return f"{name} is for {trained.kind}, not {compared.kind}"
        if isinstance(trained, World) and isinstance(compared, World):
            if trained.n_actions > trained.n and trained.n == compared.n_actions:
                return f"{name} may listen, which needs a penalty"
            if trained.n != compared.n:
                sizes = f"{trained.n_channels}, but the comparison has {compared.n_channels}"
                return f"{name} has n_channels {sizes}"
        if trained.observation != compared.observation:
            return f"{name} needs {trained.observation} observation"
        try:
            check_fit(self.agent, Wrapping.of(compared), compared)
        except InputError as error:
            return str(error)
        return None

    def timing_beside_timed(self, asked: str) -> str:
        return self.agent.world.timing

    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        row = trial.case.measure(self.agent, trial.duration, trial.seed)
        row["run"] = self.label
        return row

    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        raise InputError(f"the agent in {self.label} is trained, so it has no life of learning")
