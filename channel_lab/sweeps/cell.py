"""What a sweep hands to a worker: a cell to run, or a task whose scale is to be found."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Collection
from typing import Any, ClassVar

import baselines
from agents import training
from agents.job import learner_named
from baselines import catalogue
from baselines.optima.bracket import exceeds
from channel_env.checks import InputError
from channel_env.recordings.trace import Trace
from channel_lab.cases import SHARED_KEYS, Case, Scale, make_case
from channel_lab.entrants.entrant import Entrant

RESULT_KEYS = ("reward", "half_width", "exact", "threshold", "good_fraction", "switch_rate")
# A result may lack these.
_EXTRA_KEYS = (*SHARED_KEYS, "steps_taken", "all_steps_counted", "warnings", "unlisted_files")


@dataclasses.dataclass(frozen=True)
class Task:
    """An env of a sweep, whose scale is found once for all its cells."""

    key: str
    case: Case

    def __str__(self) -> str:
        return f"the optimum ({self.case.describe()})"


@dataclasses.dataclass(frozen=True)
class Cell:
    """One policy, in one env, with one seed. Its result depends on nothing else.

    Its protocol is offline: the policy is trained first, and then evaluated. `Life` has the other.
    """

    case: Case  # with its recording, so a worker needs no file
    policy: str  # its name or label
    seed: int
    duration: float | None
    steps: int | None
    labels: dict[str, Any] = dataclasses.field(default_factory=dict)  # for tables alone
    entrant: Entrant | None = None

    default_steps: ClassVar[int | None] = None

    @staticmethod
    def check_keys(keys: Collection[str]) -> None:
        """Refuse those of a spec that mean nothing under this protocol."""

    @staticmethod
    def case_of(arguments: dict[str, Any], trace: Trace | None, steps: Any) -> Case:
        return make_case(arguments, trace)

    @property
    def learns(self) -> bool:
        """Whether it is one of our recipes for Stable-Baselines3."""
        return learner_named(self.policy) is not None

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All that the result depends on, as plain data."""
        traces = [world.arguments().get("trace") for world in (self.case.practice, self.case.world)]
        return {
            **self.case.world.stored_arguments(),
            "trace": "".join(trace.digest[:16] for trace in traces if trace) or None,
            "policy": self.policy,
            "seed": self.seed,
            "duration": self.duration,
            "steps": self.steps if self.learns or self.entrant else None,
            **(self.entrant.settings if self.entrant else {}),
        }

    @functools.cached_property
    def key(self) -> str:
        return key_of(self.settings)

    @functools.cached_property
    def task(self) -> Task:
        env = self.case.world.stored_arguments() | {"trace": self.settings["trace"]}
        return Task(key_of(env), self.case)

    def __str__(self) -> str:
        return f"{self.policy}, seed {self.seed} ({self.case.describe()})"

    def job(self) -> training.Job:
        return self.case.job(self.policy, self.steps, self.seed)

    def obstacle(self) -> str | None:
        """Why the policy cannot run in this env."""
        world = self.case.world
        if self.entrant is not None:
            return self.entrant.obstacle(world)
        if self.policy == "optimal" and not (
            world.channels.replayed or (world.n_users and world.partial)
        ):
            return None  # until a worker has found the optimum
        if not self.learns:
            return catalogue.CATALOGUE[self.policy].refusal(world)
        try:
            self.job()
        except InputError as error:
            return str(error)
        return None

    def run(self) -> dict[str, Any]:
        case, seed = self.case, self.seed
        if self.entrant is not None:
            row = self.entrant.run(case, seed, self.steps, self.duration)
        elif self.learns:
            row = case.measure(agent := training.run_job(self.job()), self.duration, seed)
            row |= {"steps_taken": agent.run["steps"], "all_steps_counted": True}
        else:
            policy = baselines.make(self.policy, case.practice, seed=seed)
            row = case.measure(policy, self.duration, seed)
        return {key: row[key] for key in (*RESULT_KEYS, *_EXTRA_KEYS) if key in row}

    def read(self, result: dict[str, Any], scale: Scale) -> dict[str, Any]:
        """A result's place on the scale. A study compares measured figures, never exact ones."""
        reward, half_width = result["reward"], result["half_width"]
        row = scale.read(reward) | dataclasses.asdict(scale.optimum)
        row["above_bound"] = exceeds(scale.optimum, reward, half_width)
        above = scale.read(reward + half_width)
        names = (name for name in ("optimality", "score") if row[name] is not None)
        return row | {f"{name}_error": above[name] - row[name] for name in names}


def key_of(settings: dict[str, Any]) -> str:
    """A fitted model follows from the recording, and its last digits may vary between machines."""
    text = json.dumps(settings, sort_keys=True)
    if settings.get("trace"):
        rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.4g}"))
        fitted = {key: rounded[key] for key in ("gamma", "recovery_rate")}
        text = json.dumps(settings | fitted, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def find_scale(task: Task) -> Scale:
    return task.case.scale


def run_cell(cell: Cell) -> dict[str, Any]:
    return cell.run()
