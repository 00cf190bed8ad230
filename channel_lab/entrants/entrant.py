"""What a cell asks of its policy, whatever kind that is."""

import abc
import dataclasses
from collections.abc import Callable
from typing import ClassVar, TypeVar

from agents.job import Progress
from channel_lab.cases import Case
from channel_lab.rows import Row

Train = Callable[..., object]  # train(env, *, seed, steps)
Outcome = TypeVar("Outcome")


@dataclasses.dataclass(frozen=True)
class Trial:
    """All that a policy's result depends on, beside the policy."""

    case: Case  # with its recording, so a worker needs no file
    seed: int
    duration: float | None
    steps: int | None


@dataclasses.dataclass(frozen=True)
class Entrant(abc.ABC):
    label: str

    trains: ClassVar[bool] = True
    is_users_own: ClassVar[bool] = False

    @property
    def settings(self) -> dict[str, str]:
        """What its results depend on."""
        return {"policy": self.label}

    def obstacle(self, trial: Trial) -> str | None:
        """Why it cannot run in this env, if that is known beforehand."""
        return None

    def require_extras(self) -> None:  # noqa: B027
        """Raise if this machine lacks a package that it needs."""

    def timing_beside_timed(self, asked: str) -> str:
        """The timing that it plays in where the baselines are in timed mode."""
        return asked

    @abc.abstractmethod
    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        """The offline protocol: train in the case's practice world, and evaluate in the other."""

    @abc.abstractmethod
    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        """The online protocol: hand `life` a function that plays the env which it is given."""
