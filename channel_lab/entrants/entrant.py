"""An agent that is a function `train`: train it, count its steps, and measure what it returns."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

from agents import reference
from agents.job import ONE_AT_A_TIME
from baselines.evaluation.evaluate import measure
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from channel_env.checks import InputError
from channel_env.envs.counting import Training
from channel_env.world import World
from channel_env.wrappers.layers import differences
from channel_lab.cases import Case, make_env
from channel_lab.rows import Extras, Row


@dataclasses.dataclass
class Loaded:
    train: Callable[..., Any]
    # These tell what has happened since it was loaded.
    started_python: Callable[[], bool] = bool
    unlisted_files: Callable[[], dict[str, str | None]] = dict


@dataclasses.dataclass(frozen=True)
class Entrant:
    """By itself, the reference learner of this name. `OwnEntrant` is a user's agent."""

    label: str

    @property
    def settings(self) -> dict[str, str]:
        """What its results depend on."""
        return {"policy": self.label}

    def is_current(self, result: Extras) -> bool:
        """Whether a stored result still holds."""
        return True

    def obstacle(self, world: World) -> str | None:
        return reference.obstacle(self.label, world)

    @contextlib.contextmanager
    def loaded(self, seed: int) -> Iterator[Loaded]:
        with ONE_AT_A_TIME:
            yield Loaded(reference.module_of(self.label).train)

    def run(self, case: Case, seed: int, steps: int | None, duration: float | None) -> Row:
        """Train in the case's practice world, and measure in the other. Returns its row."""
        with self.loaded(seed) as agent:
            with Training(seed) as training:
                env = make_env(case.practice)
                env.reset(seed=seed)
                answer = agent.train(env, seed=seed, steps=steps)
            counted = not (training.started_processes() or agent.started_python())
            policy, wrapping = self._returned(answer, env, case.practice)
            request = Request(wrapping, case.world, duration, seed)
            row = case.row(self.label, measure(policy, request))
            row |= {"steps_taken": training.steps, "all_steps_counted": counted}
            return row | {"warnings": request.warnings, "unlisted_files": agent.unlisted_files()}

    def _returned(self, answer: Any, env: Any, practice: World) -> tuple[Any, Wrapping]:
        if answer is None:
            raise InputError(f"{self.label} returned nothing: return the policy")
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return answer, Wrapping.of(env)
        wrapping = Wrapping.of(answer[1])
        if changed := differences(practice, wrapping.world):
            raise InputError(f"{self.label} returned an env that differs in {changed}")
        return answer[0], wrapping
